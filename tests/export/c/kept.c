/* Takes the files of an outbox and of a 96x64 grey picture's history. Writes the packets. */
#include <assert.h>
#include <stdio.h>

#include "motecam.h"

int main(int count, char **words)
{
    static const motecam_settings settings = {.width = 96, .height = 64, .budget = 400, .one_pass = 1};
    static void *memory[1024];
    static uint8_t outbox[1000], history[100], message[60];
    assert(count == 3 && fread(outbox, 1, sizeof outbox, fopen(words[1], "rb")) > 0);
    assert(fread(history, 1, sizeof history, fopen(words[2], "rb")) > 0);
    assert(motecam_init((motecam *)memory, sizeof memory, &settings, NULL, NULL) == 0);
    assert(motecam_restore_history((motecam *)memory, history, sizeof history) == 0);
    for (int32_t length; (length = motecam_outbox_peek(outbox, sizeof outbox, NULL, message, 51)) > 0;) {
        fwrite(message, 1, (size_t)motecam_frame(message, (size_t)length, sizeof message), stdout);
        motecam_outbox_pop(outbox, sizeof outbox, NULL);
    }
    return 0;
}
