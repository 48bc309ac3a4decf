/* What the simulated camera needs beside the library's own functions. */
#include "motecam.h"

const motecam_link *link_that_asks(int32_t questions)
{
    static motecam_link link;
    link.questions = questions;
    return &link;
}

int32_t take_photo(const uint8_t *frame, uint32_t id, int32_t budget, int32_t packet_size,
                   uint8_t *outbox, size_t size)
{
    static void *memory[MOTECAM_WORDS(MOTECAM_STATE_BYTES(96, 80, MOTECAM_GRAY8, 1, 0))];
    motecam_settings settings = {.width = 96, .height = 80, .budget = budget, .packet_size = packet_size};
    return motecam_encode(memory, sizeof memory, &settings, id, frame, 96 * 80, outbox, size);
}
