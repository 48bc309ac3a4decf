/* The motecam node encoder, written by `motecam export c`. No heap, floats or global state.
 *
 *     static const motecam_settings settings = {
 *         .width = 640, .height = 480, .pixel_format = MOTECAM_YUYV, .budget = 4800};
 *     static void *memory[MOTECAM_WORDS(MOTECAM_STATE_BYTES(640, 480, MOTECAM_YUYV, 1, 0))];
 *     motecam *encoder = (motecam *)memory;
 *     if (motecam_init(encoder, sizeof memory, &settings, send_packet, NULL) == 0) {
 *         for (int32_t row = motecam_begin(encoder, count++); row != MOTECAM_DONE;)
 *             row = motecam_feed(encoder, frame + row * 1280, 1280);
 *     }
 *     if (motecam_status(encoder) != 0)
 *         report(motecam_error(motecam_status(encoder)));
 *
 * Zero the settings before filling them: later releases add fields whose default is zero. */
#ifndef MOTECAM_H
#define MOTECAM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MOTECAM_VERSION "$version"
#define MOTECAM_VERSION_NUMBER $version_number /* major * 10000 + minor * 100 + patch */

/* The schemes in this build. */
$schemes

/* The pixel formats in this build. */
$pixel_formats

/* Errors are negative, and a warning positive; motecam_error() puts them in words. */
$statuses

/* In place of a row. It says only that no more is wanted; motecam_status() says why. */
#define MOTECAM_DONE (-1)

/* For the setting `scale`, with the two `ordered` schemes. */
#define MOTECAM_SCALE_AUTO ($scale_auto)

$settings

typedef union motecam motecam;

/* Gets each packet, whole. The bytes are valid only until it returns. */
typedef void motecam_packet_handler(void *context, const uint8_t *packet, size_t length);

/* At least motecam_state_size() for scheme `ordered`, as a constant. `scale` and `effort` are the
 * settings. It holds for packets of up to 1024 bytes; with `loss_permille`, add the budget. */
#define MOTECAM_STATE_BYTES(width, height, format, scale, effort) \
    MOTECAM_BOUND_((size_t)(width), (size_t)(height), format, (size_t)((scale) > 1 ? (scale) : 1), \
                   (scale) != 1 && ((scale) != 0 || (format) == $jpeg), effort)

/* The length of an array of `void *` that has so many bytes, and is aligned as a state must be. */
#define MOTECAM_WORDS(bytes) (((bytes) + sizeof(void *) - 1) / sizeof(void *))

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
 * from the top of the crop for each pass, and there is only one pass if the settings say so.
 * For YUV420, NV12 and NV21 in colour, the strip must lie in a whole frame.
 *
 * For a JPEG, places in the file stand for rows: give any number of bytes from the place wanted,
 * with their count as `stride`. A count of 0 says that the file has ended. */
int32_t motecam_feed(motecam *encoder, const uint8_t *rows, int32_t stride);

/* The same for YUV420, NV12 and NV21 with no whole frame: `cb` and `cr` are the first samples of
 * the half as many rows of chroma that go with the strip. In NV12, `cr` is `cb + 1`. */
int32_t motecam_feed_planes(motecam *encoder, const uint8_t *luma, int32_t stride,
                            const uint8_t *cb, const uint8_t *cr, int32_t chroma_stride);

/* 0 if all is well. Otherwise init's error, or the latest picture's error or warning. */
int32_t motecam_status(const motecam *encoder);

/* Between frames of a clip, pass on what the server sent: one frame of a byte stream, up to its
 * zero, or with `bare` one datagram. The bytes may change. Anything but feedback is ignored. */
void motecam_feedback(motecam *encoder, uint8_t *message, int32_t length);

/* Between frames of a clip, say how many more it has: 1 marks the next as its last. They spend what
 * was saved, and repay what was borrowed, for which they must be twice `buffer`. 0 or an error. */
int32_t motecam_end_clip_in(motecam *encoder, int32_t frames);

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

#ifdef MOTECAM_ORDERED
/* With `one_pass`, each picture is planned from the last one. To keep that history through sleep,
 * save it after a picture, and restore it after the next init, whose budget may differ. The size
 * is that which is coded, after any shrinking. Saving returns the length; either, an error. */
#define MOTECAM_HISTORY_BYTES(width, height) \
    ($history_head + 6 * (((size_t)(width) + 31) / 32) * (((size_t)(height) + 31) / 32))
int32_t motecam_save_history(motecam *encoder, uint8_t *bytes, size_t size);
int32_t motecam_restore_history(motecam *encoder, const uint8_t *bytes, size_t size);
#endif

/* ======== Links. A message is one datagram: a packet, perhaps wrapped, or a question or answer. */

/* Put in `mac` the HMAC-SHA256, under the node's key, of `first` and then `second`. */
typedef void motecam_signer(void *context, const uint8_t *first, size_t first_length,
                            const uint8_t *second, size_t second_length, uint8_t mac[32]);

/* Who the node is. NULL or zeros will do where the network names it, and nothing comes back. */
typedef struct {
    const char *name;
    motecam_signer *sign; /* for a server that has keys; it needs a name */
    void *context;
    int32_t questions; /* an outbox asks what was lost, until so many in a row go unanswered */
    int32_t answers;   /* if not 0, it also stops asking after so many answers, to save downlinks */
} motecam_link;

/* For the setting `wrapping`: the bytes that this link adds to a packet. Or an error. */
int32_t motecam_wrapping(const motecam_link *link);

/* Without an outbox: name and sign a `bare` packet. Returns the message's length, or an error. */
int32_t motecam_wrap(const motecam_link *link, const uint8_t *packet, size_t length,
                     uint8_t *message, size_t room);

/* As motecam_feedback(), for a message that may be signed. */
void motecam_feedback_from(motecam *encoder, const motecam_link *link, const uint8_t *message,
                           size_t length);

/* For a serial line or TCP, in place. Framing adds 2 bytes and one in 254, and ends with a zero.
 * Each returns the new length; the first, or an error; the second, or 0 for a damaged frame. */
int32_t motecam_frame(uint8_t *message, size_t length, size_t room);
int32_t motecam_unframe(uint8_t *bytes, size_t length);

/* A server's request for more of a picture. To meet it, encode that picture's original again with
 * this budget, with the box as the crop, and with the three `detail_` settings copied from here.
 * A crop that is moved to suit the format must move `detail_left` and `detail_top` as well. */
typedef struct {
    int32_t key;    /* the picture's, as motecam_key() gave it */
    int32_t number; /* a request that comes again has the same */
    int32_t budget;
    int32_t left, top, width, height; /* all 0 for the whole picture */
    int32_t detail_of, detail_left, detail_top;
} motecam_request;

/* The key of the latest picture, by which a request names it. */
int32_t motecam_key(const motecam *encoder);

/* 1 if that message is a request from the link's server; or else 0. */
int32_t motecam_read_request(const motecam_link *link, const uint8_t *message, size_t length,
                             motecam_request *request);

/* Write the message that declines one. Returns its length, or an error. */
$reasons
int32_t motecam_decline(const motecam_link *link, const motecam_request *request, int32_t reason,
                        uint8_t *message, size_t room);

/* ======== The outbox: one picture's packets, in the caller's bytes. They hold no pointer and need
 * no alignment, so they can lie in RTC memory or flash while the node sleeps. */

#define MOTECAM_OUTBOX_BYTES(budget) ($outbox_head + (size_t)(budget))

/* Its stages. A picture ends as STORED, REFUSED or SENT, and a new one may then replace it. */
$stages

/* The usual case: a whole frame, with no padding in its rows, or a JPEG file. `memory` is needed
 * only during the call. Returns 0, a warning, or an error and then holds no new picture. */
int32_t motecam_encode(void *memory, size_t size, const motecam_settings *settings,
                       uint32_t picture_id, const uint8_t *frame, size_t length, uint8_t *outbox,
                       size_t outbox_size);

/* The same, with an encoder that has been given labels, a focus or a history. */
int32_t motecam_encode_frame(motecam *encoder, uint32_t picture_id, const uint8_t *frame,
                             size_t length, uint8_t *outbox, size_t size);

/* And with no whole frame. The feeder gets the row wanted, feeds it, and returns what feeding did.
 * It may give up by returning MOTECAM_DONE itself. */
typedef int32_t motecam_feeder(void *context, motecam *encoder, int32_t row);
int32_t motecam_fill_outbox(motecam *encoder, uint32_t picture_id, motecam_feeder *feeder,
                            void *context, uint8_t *outbox, size_t size);

/* Write the next message to send. Returns its length; 0 if there is none; or an error. */
int32_t motecam_outbox_peek(const uint8_t *outbox, size_t size, const motecam_link *link,
                            uint8_t *message, size_t room);

/* Say that the radio has sent that message. This and the next two return the stage, or an error. */
int32_t motecam_outbox_pop(uint8_t *outbox, size_t size, const motecam_link *link);

/* Pass on any message from the server. Packets that it lacks then wait to be sent again. */
int32_t motecam_outbox_hear(uint8_t *outbox, size_t size, const motecam_link *link,
                            const uint8_t *message, size_t length);

int32_t motecam_outbox_stage(const uint8_t *outbox, size_t size);

/* Give its picture up. */
void motecam_outbox_clear(uint8_t *outbox, size_t size);

/* Peek, pop and hear for up to 30 outboxes in a row, of `size` bytes each. One question then covers
 * several pictures, those that ended as SENT too, so one downlink can settle them all. The stage
 * that is returned is that of the outbox with most left to do. */
int32_t motecam_outboxes_peek(const uint8_t *outboxes, size_t size, int32_t count,
                              const motecam_link *link, uint8_t *message, size_t room);
int32_t motecam_outboxes_pop(uint8_t *outboxes, size_t size, int32_t count, const motecam_link *link);
int32_t motecam_outboxes_hear(uint8_t *outboxes, size_t size, int32_t count, const motecam_link *link,
                              const uint8_t *message, size_t length);

/* ======== Nothing below is for callers, and any release may change it. */

#define MOTECAM_BOUND_(width, height, format, scale, shrinks, effort) \
    (3100 + 96 * sizeof(void *) + ((effort) > 1 ? 18500 : (effort) * 1900) \
     + MOTECAM_CODED_(((width) + (scale) - 1) / (scale), ((height) + (scale) - 1) / (scale), \
                      (format) != 0, shrinks, effort) \
     + ((format) == $jpeg ? 8400 + 27 * ((width) / ((scale) % 8 ? (scale) & -(scale) : 8) + 16) \
                     : ((format) != 0) * ((shrinks) ? 9 : 6) * (width)))
#define MOTECAM_CODED_(width, height, is_rich, shrinks, effort) \
    ((((width) + 31) / 32) * (((height) + 31) / 32) * ((is_rich) ? 6 : 4) \
         * ((effort) > 1 ? 3 : 1 + ((shrinks) != 0)) \
     + ((width) + 16) * (((is_rich) ? ((effort) > 1 ? 41 : 33) : (effort) > 0) + ((shrinks) ? 24 : 0)) \
     + (width) / 8)

/* The functions that take settings choose the code for them here, in the caller. Where a compiler
 * can see the scheme, the effort and the format, a program then names no other code. */
typedef struct {
    const struct motecam_coding *coding;
    const struct motecam_format *format;
} motecam_parts;

$part_declarations

#ifdef __GNUC__
#define MOTECAM_INLINE_ static inline __attribute__((always_inline))
#else
#define MOTECAM_INLINE_ static inline
#endif

MOTECAM_INLINE_ motecam_parts motecam_parts_for(int32_t scheme, int32_t effort, int32_t format)
{
    motecam_parts parts = {NULL, NULL};
    $choose_parts
    return parts;
}

int32_t motecam_measure(motecam_parts parts, const motecam_settings *settings, int32_t budget);
int32_t motecam_set_up(motecam_parts parts, motecam *encoder, size_t size,
                       const motecam_settings *settings, motecam_packet_handler *handler,
                       void *context);

/* They pass on a copy, so that the compiler knows the caller's settings to be unchanged. */
MOTECAM_INLINE_ int32_t motecam_measure_(int32_t budget, const motecam_settings *settings)
{
    motecam_settings copy = *settings;
    return motecam_measure(motecam_parts_for(settings->scheme, settings->effort, settings->pixel_format), &copy, budget);
}

MOTECAM_INLINE_ int32_t motecam_init_(motecam *encoder, size_t size, const motecam_settings *settings,
                                      motecam_packet_handler *handler, void *context)
{
    motecam_settings copy = *settings;
    motecam_parts parts = motecam_parts_for(settings->scheme, settings->effort, settings->pixel_format);
    return motecam_set_up(parts, encoder, size, &copy, handler, context);
}

MOTECAM_INLINE_ int32_t motecam_encode_(void *memory, size_t size, const motecam_settings *settings,
                                        uint32_t picture_id, const uint8_t *frame, size_t length,
                                        uint8_t *outbox, size_t outbox_size)
{
    motecam *encoder = (motecam *)memory;
    int32_t status = motecam_init_(encoder, size, settings, NULL, NULL);
    return status != 0 ? status : motecam_encode_frame(encoder, picture_id, frame, length, outbox, outbox_size);
}

#define motecam_state_size(...) motecam_measure_(0, __VA_ARGS__)
#define motecam_smallest_budget(...) motecam_measure_(1, __VA_ARGS__)
#define motecam_init(...) motecam_init_(__VA_ARGS__)
#define motecam_encode(...) motecam_encode_(__VA_ARGS__)

#ifdef __cplusplus
}
#endif

#endif
