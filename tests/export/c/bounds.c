/* Prints the least room that each bound leaves, over many settings, and the most as a percentage. */
#include <stdio.h>
#include <stdlib.h>

#include "motecam.h"

#define ANY(...) ((const int32_t[]){__VA_ARGS__})[rand() % (int)(sizeof(int32_t[]){__VA_ARGS__} / 4)]

int main(void)
{
    long least = 1 << 30, most = 0, count = 0;
    for (int trial = 0; trial < 200000; trial++) {
        motecam_settings s = {.width = ANY(2, 34, 160, 320, 642, 1600, 4000), .effort = rand() % 3,
                              .height = ANY(2, 34, 240, 1200, 3000), .pixel_format = rand() % 31,
                              .budget = ANY(300, 5000, 100000, 4000000), .one_pass = rand() % 2,
                              .scale = ANY(0, 0, 1, 2, 3, 4, 6, 8, 24, MOTECAM_SCALE_AUTO),
                              .packet_size = ANY(0, 51, 222, 256, 340, 512, 1024),
                              .loss_permille = ANY(0, 0, 100, 500)};
        long size = motecam_state_size(&s);
        long bound = (long)MOTECAM_STATE_BYTES(s.width, s.height, s.pixel_format, s.scale, s.effort);
        long room = bound + (s.loss_permille != 0 ? s.budget : 0) - size;
        if (size > 0 && room < least) {
            least = room;
            fprintf(stderr, "%ld: %dx%d format %d scale %d effort %d\n", room, s.width, s.height,
                    s.pixel_format, s.scale, s.effort);
        }
        if (size > 0 && s.scale > 0 && 100 * bound / size > most) {
            most = 100 * bound / size;
        }
        count += size > 0;
    }
    printf("%ld %ld %ld\n", count, least, most);
    return 0;
}
