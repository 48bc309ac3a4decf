/* Takes a 128x96 frame of YUV420. Writes three pictures: from its planes' strips; and then at a
 * smaller budget in one pass, with no history and with one from the larger budget. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "motecam.h"

enum { WIDTH = 128, HEIGHT = 96, AREA = WIDTH * HEIGHT };
static uint8_t frame[AREA * 3 / 2];
static void *memory[8000];
static motecam *const encoder = (motecam *)memory;
static const motecam_settings usual = {.width = WIDTH, .height = HEIGHT, .budget = 2000,
                                       .pixel_format = MOTECAM_YUV420, .one_pass = 1};

typedef struct {
    uint8_t bytes[4000];
    size_t length;
} Stream;

static void keep(void *context, const uint8_t *packet, size_t length)
{
    Stream *stream = context;
    memcpy(stream->bytes + stream->length, packet, length);
    stream->length += length;
}

static void start(const motecam_settings *settings, Stream *stream)
{
    memset(memory, 0x77, sizeof memory);
    memset(stream, 0, sizeof *stream);
    assert(motecam_init(encoder, sizeof memory, settings, keep, stream) == 0);
}

static void encode(uint32_t picture_id)
{
    for (int32_t row = motecam_begin(encoder, picture_id); row != MOTECAM_DONE;) {
        row = motecam_feed(encoder, frame + row * WIDTH, WIDTH);
    }
    assert(motecam_status(encoder) == 0);
}

static void errors_can_be_told_from_the_end(void)
{
    motecam_settings empty = {0};
    assert(motecam_init(encoder, sizeof memory, &empty, NULL, NULL) == MOTECAM_BAD_SIZE);
    assert(motecam_begin(encoder, 0) == MOTECAM_DONE && motecam_status(encoder) == MOTECAM_BAD_SIZE);
    assert(motecam_set_taken(encoder, 1) == MOTECAM_BAD_SIZE);
    assert(motecam_init(encoder, 100, &usual, NULL, NULL) == MOTECAM_STATE_TOO_SMALL);
    assert(motecam_status(encoder) == MOTECAM_STATE_TOO_SMALL);
    motecam *odd = (motecam *)(void *)((char *)memory + 1);
    assert(motecam_init(odd, sizeof memory - 1, &usual, NULL, NULL) == MOTECAM_MISALIGNED);
    assert(motecam_begin(odd, 0) == MOTECAM_DONE && motecam_status(odd) == MOTECAM_MISALIGNED);

    motecam_settings first_release = {.width = 320, .height = 240, .budget = 4800};
    assert((motecam_init)(encoder, 4096, &first_release, NULL, NULL) == 0);
}

static void planes_come_in_strips(void)
{
    static Stream whole, in_strips;
    start(&usual, &whole);
    encode(0);
    start(&usual, &in_strips);
    uint8_t *luma = malloc(16 * WIDTH), *cb = malloc(4 * WIDTH), *cr = malloc(4 * WIDTH);
    for (int32_t row = motecam_begin(encoder, 0); row != MOTECAM_DONE;) {
        memcpy(luma, frame + row * WIDTH, 16 * WIDTH);
        memcpy(cb, frame + AREA + row * WIDTH / 4, 4 * WIDTH);
        memcpy(cr, frame + AREA * 5 / 4 + row * WIDTH / 4, 4 * WIDTH);
        row = motecam_feed_planes(encoder, luma, WIDTH, cb, cr, WIDTH / 2);
    }
    assert(memcmp(&whole, &in_strips, sizeof whole) == 0);
    fwrite(in_strips.bytes, 1, in_strips.length, stdout);

    start(&usual, &in_strips);
    for (int32_t row = motecam_begin(encoder, 0); row != MOTECAM_DONE;) {
        row = motecam_feed(encoder, luma, WIDTH);
    }
    assert(motecam_status(encoder) == MOTECAM_NEEDS_PLANES);
}

static void a_history_survives_sleep(void)
{
    static Stream awake, woken;
    uint8_t history[MOTECAM_HISTORY_BYTES(WIDTH, HEIGHT)];
    start(&usual, &awake);
    assert(motecam_save_history(encoder, history, sizeof history) == MOTECAM_BAD_HISTORY);
    encode(1);
    assert(motecam_save_history(encoder, history, 20) == MOTECAM_BUFFER_TOO_SMALL);
    assert(motecam_save_history(encoder, history, sizeof history) == (int32_t)sizeof history);
    memset(&awake, 0, sizeof awake);
    encode(2);
    start(&usual, &woken);
    assert(motecam_restore_history(encoder, history, sizeof history) == 0);
    encode(2);
    assert(memcmp(&awake, &woken, sizeof awake) == 0);

    motecam_settings smaller = usual;
    smaller.budget = 300, smaller.scale = 2;
    for (uint32_t warm = 0; warm < 2; warm++) {
        start(&smaller, &woken);
        history[20] ^= 1;
        assert(motecam_restore_history(encoder, history, sizeof history) == (warm ? 0 : MOTECAM_BAD_HISTORY));
        encode(3 + warm);
        fwrite(woken.bytes, 1, woken.length, stdout);
    }
}

static void an_outbox_loses_nothing_in_silence(void)
{
    static uint8_t odd[1 + MOTECAM_OUTBOX_BYTES(2000)], message[1024];
    uint8_t *outbox = odd + 1;
    const size_t size = sizeof odd - 1;
#define FILL(length, room) motecam_encode(memory, sizeof memory, &usual, 5, frame, length, outbox, room)
    assert(FILL(sizeof frame - 1, size) == MOTECAM_FRAME_TOO_SMALL);
    assert(FILL(sizeof frame, size - 1) == MOTECAM_BUFFER_TOO_SMALL);
    assert(motecam_outbox_stage(outbox, size) == MOTECAM_OUTBOX_EMPTY);
    assert(FILL(sizeof frame, size) == 0 && FILL(sizeof frame, size) == MOTECAM_BUSY);
    assert(motecam_outbox_peek(outbox, size, NULL, message, 51) == MOTECAM_BUFFER_TOO_SMALL);
    for (size_t place = 0; place < 500; place += 7) {
        outbox[place] ^= 4;
        assert(motecam_outbox_stage(outbox, size) == MOTECAM_OUTBOX_DAMAGED);
        assert(motecam_outbox_peek(outbox, size, NULL, message, sizeof message) == 0);
        outbox[place] ^= 4;
    }
    motecam_link link = {.questions = 3};
    while (motecam_outbox_pop(outbox, size, &link) == MOTECAM_OUTBOX_SENDING) {
    }
    for (int32_t asked = 1; asked <= 3; asked++) {
        assert(motecam_outbox_peek(outbox, size, &link, message, sizeof message) == 11);
        assert(motecam_outbox_pop(outbox, size, &link) == (asked < 3 ? MOTECAM_OUTBOX_ASKING : MOTECAM_OUTBOX_SENT));
    }
    assert(motecam_outbox_peek(outbox, size, &link, message, sizeof message) == 0);
    assert(FILL(sizeof frame, size) == 0);
    motecam_outbox_clear(outbox, size);
    assert(motecam_outbox_stage(outbox, size) == MOTECAM_OUTBOX_EMPTY);
}

/* The request follows the frame. Its answer is the fourth picture, and its refusal comes last. */
static void a_request_is_read(void)
{
    static Stream detail;
    uint8_t message[51];
    motecam_request request;
    size_t length = fread(message, 1, sizeof message, stdin);
    assert(!motecam_read_request(NULL, message, length - 1, &request));
    assert(motecam_read_request(NULL, message, length, &request));
    motecam_settings settings = usual;
    settings.budget = request.budget, settings.detail_of = request.detail_of;
    settings.crop_left = request.left, settings.crop_top = request.top;
    settings.crop_width = request.width, settings.crop_height = request.height;
    settings.detail_left = request.detail_left, settings.detail_top = request.detail_top;
    start(&settings, &detail);
    encode(9);
    assert(motecam_key(encoder) >= 0 && motecam_key(encoder) != request.key);
    fwrite(detail.bytes, 1, detail.length, stdout);
    length = (size_t)motecam_decline(NULL, &request, MOTECAM_GONE, message, sizeof message);
    fwrite(message, 1, (size_t)motecam_frame(message, length, sizeof message), stdout);
}

int main(void)
{
    assert(fread(frame, sizeof frame, 1, stdin) == 1);
    errors_can_be_told_from_the_end();
    planes_come_in_strips();
    a_history_survives_sleep();
    an_outbox_loses_nothing_in_silence();
    a_request_is_read();
    return 0;
}
