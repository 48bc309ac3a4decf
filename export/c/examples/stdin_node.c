/* A node for any Linux board: raw frames on standard input, the stream on standard output.
 *
 *     ffmpeg -i /dev/video0 -r 1 -s 640x480 -f rawvideo -pix_fmt rgb24 - |
 *         motecam-stdin rgb888 640 480 9600 > camera.mote
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "motecam.h"

static void fail(const char *cause)
{
    fprintf(stderr, "motecam-stdin: %s\n", cause);
    exit(1);
}

static int32_t number(const char *text)
{
    char *end;
    long long value = strtoll(text, &end, 10);
    if (end == text || *end != '\0' || value < 0 || value > INT32_MAX) {
        fail("sizes must be whole numbers");
    }
    return (int32_t)value;
}

static void write_packet(void *file, const uint8_t *packet, size_t length)
{
    if (fwrite(packet, 1, length, file) != length || fflush(file) != 0) {
        fail("cannot write the stream");
    }
}

int main(int count, char **words)
{
    int32_t format = -1;
#ifdef MOTECAM_GRAY8
    format = count > 1 && strcmp(words[1], "gray8") == 0 ? MOTECAM_GRAY8 : format;
#endif
#ifdef MOTECAM_RGB888
    format = count > 1 && strcmp(words[1], "rgb888") == 0 ? MOTECAM_RGB888 : format;
#endif
    if (count < 5 || count > 7 || (strcmp(words[1], "gray8") && strcmp(words[1], "rgb888"))) {
        fail("usage: motecam-stdin gray8|rgb888 WIDTH HEIGHT BYTES [PACKET_SIZE [SCHEME_NUMBER]]");
    }
    motecam_settings settings = {
        .pixel_format = format,
        .width = number(words[2]),
        .height = number(words[3]),
        .budget = number(words[4]),
        .packet_size = count > 5 ? number(words[5]) : 0,
        .scheme = count > 6 ? number(words[6]) : 0,
    };
    int32_t state_size = motecam_state_size(&settings);
    if (state_size == MOTECAM_BUDGET_TOO_SMALL) {
        fprintf(stderr, "motecam-stdin: the smallest budget that works is %ld bytes\n",
                (long)motecam_smallest_budget(&settings));
        return 1;
    }
    if (state_size < 0) {
        fail(motecam_error(state_size));
    }
    int32_t stride = settings.width * (strcmp(words[1], "gray8") == 0 ? 1 : 3);
    size_t frame_size = (size_t)stride * (size_t)settings.height;
    motecam *encoder = malloc((size_t)state_size);
    uint8_t *frame = malloc(frame_size);
    if (encoder == NULL || frame == NULL) {
        fail("out of memory");
    }
    motecam_init(encoder, (size_t)state_size, &settings, write_packet, stdout);

    uint32_t picture_id = (uint32_t)time(NULL) << 8;
    size_t got;
    while ((got = fread(frame, 1, frame_size, stdin)) == frame_size) {
        for (int32_t row = motecam_begin(encoder, picture_id++); row != MOTECAM_DONE;) {
            row = motecam_feed(encoder, frame + row * stride, stride);
        }
    }
    free(encoder);
    free(frame);
    if (got != 0) {
        fail("the input ended inside a frame; check its format and size");
    }
    return 0;
}
