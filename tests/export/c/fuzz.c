/* Feeds the library a JPEG, and then the same bytes as everything else that it parses.
 * With -DLIBFUZZER it is libFuzzer's target. Otherwise it takes inputs, each after its length. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "motecam.h"

enum { BUDGET = 600, OUTBOX = MOTECAM_OUTBOX_BYTES(BUDGET), CHOICES = 4 };

typedef struct {
    const uint8_t *bytes;
    int32_t length, piece;
} File;

/* Each piece is a copy of just its size, so that AddressSanitizer sees any step past it. */
static int32_t feed(void *context, motecam *encoder, int32_t place)
{
    const File *file = context;
    int32_t count = file->length - place < file->piece ? file->length - place : file->piece;
    assert(count >= 0);
    uint8_t *piece = memcpy(malloc((size_t)count), file->bytes + place, (size_t)count);
    place = motecam_feed(encoder, piece, count);
    free(piece);
    return place;
}

/* The first bytes choose the settings. Gives the status. */
static int32_t try_input(const uint8_t *data, size_t size)
{
    static const int32_t scales[] = {1, 2, 4, 8, 16, 3, 6, MOTECAM_SCALE_AUTO};
    motecam_settings settings = {.width = data[0], .height = data[1], .pixel_format = MOTECAM_JPEG,
                                 .budget = BUDGET, .scale = scales[data[2] & 7],
                                 .gray = data[2] >> 3 & 1, .one_pass = data[2] >> 4 & 1};
    if (data[2] & 32) {
        settings.crop_left = settings.crop_top = 16;
        settings.crop_width = data[0] - 19, settings.crop_height = data[1] - 17;
    }
    int32_t bytes = motecam_state_size(&settings), statuses[2];
    if (bytes < 0) {
        return bytes;
    }
    uint8_t *outboxes = calloc(2, OUTBOX), message[60];
    motecam *encoder = malloc((size_t)bytes);
    for (int run = 0; run < 2; run++) {
        File file = {data + CHOICES, (int32_t)size - CHOICES, run ? 1 + data[3] : 1 << 20};
        memset(encoder, 0x5A * run, (size_t)bytes);
        assert(motecam_init(encoder, (size_t)bytes, &settings, NULL, NULL) == 0);
        statuses[run] = motecam_fill_outbox(encoder, 0, feed, &file, outboxes + run * OUTBOX, OUTBOX);
    }
    assert(statuses[0] == statuses[1] && memcmp(outboxes, outboxes + OUTBOX, OUTBOX) == 0);

    uint8_t *copy = memcpy(malloc(size), data, size);
    motecam_restore_history(encoder, copy, size);
    motecam_outbox_hear(outboxes, OUTBOX, NULL, copy, size);
    motecam_outbox_peek(copy, size, NULL, message, sizeof message);
    motecam_read_request(NULL, copy, size, &(motecam_request){0});
    motecam_feedback(encoder, copy, (int32_t)size);
    free(copy), free(encoder), free(outboxes);
    return statuses[0];
}

#ifdef LIBFUZZER
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    return size >= CHOICES ? try_input(data, size) & 0 : -1;
}
#else
int main(void)
{
    for (uint32_t size; fread(&size, sizeof size, 1, stdin) == 1;) {
        uint8_t *data = malloc(size);
        assert(fread(data, 1, size, stdin) == size);
        printf("%d\n", try_input(data, size));
        free(data);
    }
    return 0;
}
#endif
