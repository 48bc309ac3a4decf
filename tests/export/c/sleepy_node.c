/* One waking of a node with a key. It keeps nothing but the file "outbox". */
#include <stdio.h>

#include "motecam.h"
#include "signer.c" /* from the manual */

enum { BUDGET = 1500 };

static size_t load(const char *name, uint8_t *bytes, size_t room)
{
    FILE *file = fopen(name, "rb");
    return file != NULL ? fread(bytes, 1, room, file) : 0;
}

static void save(const char *name, const uint8_t *bytes, size_t length)
{
    FILE *file = fopen(name, "wb");
    fwrite(bytes, 1, length, file);
    fclose(file);
}

int main(void)
{
    static void *memory[MOTECAM_WORDS(MOTECAM_STATE_BYTES(200, 160, MOTECAM_RGB888, 1, 0))];
    static uint8_t outbox[MOTECAM_OUTBOX_BYTES(BUDGET)], frame[200 * 160 * 3], message[51];
    motecam_settings settings = {.width = 200, .height = 160, .pixel_format = MOTECAM_RGB888,
                                 .budget = BUDGET, .packet_size = sizeof message,
                                 .wrapping = motecam_wrapping(&link)};
    if (load("outbox", outbox, sizeof outbox) == 0) {
        size_t length = load("frame", frame, sizeof frame);
        int32_t status = motecam_encode(memory, sizeof memory, &settings, frame[0], frame, length,
                                        outbox, sizeof outbox);
        puts(motecam_error(status));
    }
    int32_t stage = motecam_outbox_hear(outbox, sizeof outbox, &link, message,
                                        load("down", message, sizeof message));
    int32_t length = motecam_outbox_peek(outbox, sizeof outbox, &link, message, sizeof message);
    if (length > 0) {
        save("up", message, (size_t)length);
        motecam_outbox_pop(outbox, sizeof outbox, &link);
    }
    save("outbox", outbox, sizeof outbox);
    puts(stage == MOTECAM_OUTBOX_STORED ? "stored" : motecam_error(stage));
    return 0;
}
