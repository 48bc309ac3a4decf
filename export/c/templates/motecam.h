/* The motecam node encoder, written by `motecam export c`. No heap, floats or global state.
 *
 *     motecam_settings settings = {.width = 320, .height = 240, .budget = 4800};
 *     static void *memory[1024];  // at least motecam_state_size(&settings) bytes
 *     motecam *encoder = (motecam *)memory;
 *     motecam_init(encoder, sizeof memory, &settings, send_packet, NULL);
 *     for (int32_t row = motecam_begin(encoder, count++); row != MOTECAM_DONE;)
 *         row = motecam_feed(encoder, frame + row * 320, 320);
 *
 * Zero the settings before filling them: later releases add fields whose default is zero. */
#ifndef MOTECAM_H
#define MOTECAM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The schemes in this build. */
$schemes

/* Pixel formats. One that was left out of the export is refused. */
$pixel_formats

/* Errors; motecam_error() puts them in words. */
$statuses

#define MOTECAM_DONE (-1)

/* For the setting `scale`, with the two `ordered` schemes. */
#define MOTECAM_SCALE_AUTO ($scale_auto)

$settings

typedef union motecam motecam;

/* Gets each packet, whole. The bytes are valid only until it returns. */
typedef void motecam_packet_handler(void *context, const uint8_t *packet, size_t length);

/* The bytes of state that these settings need, or an error. */
int32_t motecam_state_size(const motecam_settings *settings);

/* The smallest budget that works with the other settings, or an error. */
int32_t motecam_smallest_budget(const motecam_settings *settings);

/* Set up `size` bytes at `encoder`, which must be aligned like a pointer and must not move
 * afterwards. Returns 0 or an error. */
int32_t motecam_init(motecam *encoder, size_t size, const motecam_settings *settings,
                     motecam_packet_handler *handler, void *context);

/* The rows in a strip. The last strip of a picture has only those that are left. */
int32_t motecam_strip_rows(const motecam *encoder);

/* Start a picture, and return the first row wanted. Give each picture another id: a counter
 * will do, best started from a random number. In a clip, its low 16 bits number the frames and
 * must count up by one; the next 8 name the clip, and should change when the node restarts. */
int32_t motecam_begin(motecam *encoder, uint32_t picture_id);

/* Take the strip that starts at the row wanted; `stride` is the bytes from one row to the next.
 * Returns the next row wanted, or MOTECAM_DONE once the last packet is out. Rows start again
 * from the top of the crop for each pass, and there is only one pass if the settings say so. */
int32_t motecam_feed(motecam *encoder, const uint8_t *rows, int32_t stride);

/* Between frames of a clip, pass on what the server sent: one frame of a byte stream, up to its
 * zero, or with `bare` one datagram. The bytes are overwritten. Anything but feedback is ignored. */
void motecam_feedback(motecam *encoder, uint8_t *message, int32_t length);

const char *motecam_error(int32_t error);

/* The next four may be called between pictures, and hold until they are called again. Each
 * returns 0, or an error and then changes nothing. What they point at must outlive its use. */

/* Change the setting `taken`. */
int32_t motecam_set_taken(motecam *encoder, uint32_t seconds);

/* The name of the picture's file, and a note: UTF-8 of up to 255 bytes each, or NULL. */
int32_t motecam_set_texts(motecam *encoder, const char *source, const char *note);

/* Change the three `stretch_` settings, so that the server can give temperatures back. */
int32_t motecam_set_stretch(motecam *encoder, int32_t black, int32_t white, int32_t exponent);

/* Give boxes a finer step. Each is four numbers: left, top, width and height, before any crop. */
int32_t motecam_set_focus(motecam *encoder, const int32_t *boxes, int32_t count);

/* 1 if the latest picture's budget did not hold every block whole, which is rare; or else 0. */
int32_t motecam_ran_out(const motecam *encoder);

#ifdef __cplusplus
}
#endif

#endif
