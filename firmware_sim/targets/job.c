/* Encodes the frames that firmware_sim.targets.job lays out: bare metal, or as a filter. */
#include "motecam.h"

typedef struct {
    motecam_settings settings;
    int32_t picture_id;
    int32_t stride;
    int32_t frame_bytes;
    int32_t frames;
    int32_t box_count;
    int32_t boxes[256 * 4];
    char source[256];
    char note[256];
    uint8_t pixels[];
} Job;

/* Each of these two has a copy of the settings on its stack, which is gone before encoding. */
static __attribute__((noinline)) int32_t state_size(const Job *job)
{
    return motecam_state_size(&job->settings);
}

static __attribute__((noinline)) int32_t init(const Job *job, motecam *encoder, int32_t size,
                                              motecam_packet_handler *handler, void *context)
{
    return motecam_init(encoder, (size_t)size, &job->settings, handler, context);
}

static int32_t encode(const Job *job, motecam *encoder, int32_t size,
                      motecam_packet_handler *handler, void *context)
{
    int32_t status = init(job, encoder, size, handler, context);
#ifndef WITHOUT_LABELS
    if (status == 0 && (job->source[0] != 0 || job->note[0] != 0)) {
        status = motecam_set_texts(encoder, job->source, job->note);
    }
#endif
#ifndef WITHOUT_FOCUS
    if (status == 0 && job->box_count != 0) {
        status = motecam_set_focus(encoder, job->boxes, job->box_count);
    }
#endif
    for (int32_t frame = 0; frame < job->frames; frame++) {
        const uint8_t *pixels = job->pixels + frame * job->frame_bytes;
        int32_t row = motecam_begin(encoder, (uint32_t)job->picture_id + (uint32_t)frame);
        while (row != MOTECAM_DONE) {
            row = job->stride != 0 ? motecam_feed(encoder, pixels + row * job->stride, job->stride)
                                   : motecam_feed(encoder, pixels + row, job->frame_bytes - row);
        }
    }
    return status == 0 && motecam_status(encoder) < 0 ? motecam_status(encoder) : status;
}

#if __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>

static void write_packet(void *file, const uint8_t *packet, size_t length)
{
    fwrite(packet, 1, length, file);
}

/* Allocations are exact, so that AddressSanitizer sees any step past them. */
int main(int count, char **words)
{
    size_t length = count == 2 ? strtoul(words[1], NULL, 10) : 0;
    Job *job = malloc(length);
    if (length == 0 || job == NULL || fread(job, 1, length, stdin) != length) {
        return 1;
    }
    int32_t size = state_size(job);
    motecam *encoder = size > 0 ? malloc((size_t)size) : NULL;
    int failed = encoder == NULL || encode(job, encoder, size, write_packet, stdout) != 0;
    free(encoder);
    free(job);
    return failed;
}
#else

/* Compilers may call these for a loop or a struct. zig brings its own. */
#ifndef __clang__
void *memset(void *target, int value, size_t length)
{
    for (volatile uint8_t *byte = target; length != 0; length--) {
        *byte++ = (uint8_t)value;
    }
    return target;
}

void *memcpy(void *target, const void *source, size_t length)
{
    const uint8_t *from = source;
    for (volatile uint8_t *byte = target; length != 0; length--) {
        *byte++ = *from++;
    }
    return target;
}
#endif

static void keep_packet(void *context, const uint8_t *packet, size_t length)
{
    uint8_t **end = context;
    uint8_t *target = *end;
    *end += length;
    while (length-- != 0) {
        *target++ = *packet++;
    }
}

/* With no encoder, returns the state's size. Otherwise the stream's length, or an error. */
int32_t run_job(const Job *job, motecam *encoder, int32_t size, uint8_t *output)
{
    if (encoder == NULL) {
        return state_size(job);
    }
    uint8_t *end = output;
    int32_t status = encode(job, encoder, size, keep_packet, &end);
    return status != 0 ? status : (int32_t)(end - output);
}
#endif
