/* Written by `motecam export c` from the Python kernels. Change those, not this. */
#include "motecam.h"

typedef char needs_an_int_of_32_bits[sizeof(int) >= 4 ? 1 : -1];
typedef char needs_shifts_that_keep_the_sign[(-2 >> 1) == -1 ? 1 : -1];

#if defined(__GNUC__) && !defined(__OPTIMIZE_SIZE__)
#define INLINE inline __attribute__((always_inline))
#define OUTLINE __attribute__((noinline)) /* in one function, the loops run out of registers */
#define SELDOM __attribute__((cold))
#else
#define INLINE inline
#define SELDOM
#define OUTLINE
#endif
#if (__GNUC__ >= 8 || __clang_major__ >= 13) && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

/* On a core with few registers, this pass spills the transform's values to the stack. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__thumb__)
#pragma GCC optimize("no-schedule-insns", "live-range-shrinkage")
#endif

#if defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARMEL__) && !defined(__ARM_NEON)
#define HAS_ARM_DSP 1
typedef uint32_t __attribute__((may_alias, aligned(1))) loose_word;
#else
#define HAS_ARM_DSP 0
#endif

/* Some buffers are written in words and read in halves. */
#ifdef __GNUC__
typedef int16_t __attribute__((may_alias)) half_word;
#else
typedef int16_t half_word;
#endif

#define low_of(pair) ((int32_t)(int16_t)(pair))
#define as_i16(buffer) ((half_word *)(void *)(buffer))
#define as_i32(buffer) ((int32_t *)(void *)(buffer))

static inline int32_t min_i32(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t max_i32(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t abs_i32(int32_t a) { return a < 0 ? -a : a; }

static inline int32_t mul_shift(int32_t left, int32_t right, int32_t shift)
{
    return (int32_t)((int64_t)left * right >> shift);
}

static inline int32_t pair_of(int32_t first, int32_t second)
{
#if HAS_ARM_DSP
    __asm__("pkhbt %0, %1, %2, lsl #16" : "=r"(first) : "r"(first), "r"(second));
    return first;
#else
    union {
        int16_t halves[2];
        int32_t word;
    } pair = {{(int16_t)first, (int16_t)second}};
    return pair.word;
#endif
}

static INLINE int32_t pair_from(const uint8_t *row, int32_t low, int32_t high)
{
#if HAS_ARM_DSP
    uint32_t word = *(const loose_word *)(row + (low & ~3));
    if (low > high) word = __builtin_bswap32(word);
    if (((low > high ? ~low : low) & 1) == 0) return (int32_t)(word & 0x00FF00FF);
    __asm__("uxtb16 %0, %1, ror #8" : "=r"(word) : "r"(word));
    return (int32_t)word;
#else
    return row[low] | row[high] << 16;
#endif
}

static INLINE void add_three(uint8_t *place, int32_t first, int32_t second, int32_t third)
{
#if HAS_ARM_DSP
    *(loose_word *)place += (uint32_t)(first + (second << 8) + (third << 16));
#else
    place[0] += first;
    place[1] += second;
    place[2] += third;
#endif
}

typedef motecam_settings Settings;

typedef struct {
    motecam_packet_handler *handler;
    void *context;
} Sink;

static void emit(Sink *sink, const uint8_t *packet, int32_t length)
{
    sink->handler(sink->context, packet, (size_t)length);
}

$kernels

/* ======== The model bundle. A scheme's first choice of block is its default. */

typedef struct {
    int32_t scheme;
    int32_t effort;
    int32_t block;
    Model model;
} Choice;

$models

/* ======== The interface */

/* Every scheme's state starts with its node. The workspace follows the union. */
union motecam {
    Node node;
    $states
};

static SELDOM int32_t prepare(motecam *encoder, const Settings *settings, int32_t workspace_size)
{
    Node *node = &encoder->node;
    int32_t status = MOTECAM_BAD_SCHEME;
    for (size_t index = 0; index < sizeof *encoder; index++) {
        ((uint8_t *)encoder)[index] = 0;
    }
    node->settings = *settings;
    node->row = MOTECAM_DONE;
    node->workspace = (uint8_t *)(encoder + 1);
    node->workspace_size = workspace_size;
    for (size_t index = 0; status != 0 && index < sizeof CHOICES / sizeof *CHOICES; index++) {
        const Choice *choice = &CHOICES[index];
        if (choice->scheme == settings->scheme && choice->effort != settings->effort) {
            status = status == MOTECAM_BAD_SCHEME ? MOTECAM_BAD_EFFORT : status;
        } else if (choice->scheme == settings->scheme) {
            status = settings->block == 0 || settings->block == choice->block ? 0 : MOTECAM_BAD_BLOCK;
            node->settings.block = choice->block;
            node->model = choice->model;
        }
    }
    switch (status == 0 ? settings->scheme : -1) {
    $prepare
    default: return status;
    }
}

int32_t motecam_state_size(const motecam_settings *settings)
{
    motecam trial;
    int32_t status = prepare(&trial, settings, 0);
    return status != 0 ? status : (int32_t)sizeof trial + trial.node.workspace_used;
}

int32_t motecam_smallest_budget(const motecam_settings *settings)
{
    motecam trial;
    int32_t status = prepare(&trial, settings, 0);
    return status == 0 || status == MOTECAM_BUDGET_TOO_SMALL ? trial.node.smallest_budget : status;
}

int32_t motecam_init(motecam *encoder, size_t size, const motecam_settings *settings,
                     motecam_packet_handler *handler, void *context)
{
    if (size < sizeof *encoder) {
        return MOTECAM_STATE_TOO_SMALL;
    }
    int32_t status = prepare(encoder, settings, 0);
    if (status == 0 && size - sizeof *encoder < (size_t)encoder->node.workspace_used) {
        status = MOTECAM_STATE_TOO_SMALL;
    }
    if (status != 0) {
        encoder->node.settings.scheme = -1; /* so that begin and feed do nothing */
        return status;
    }
    prepare(encoder, settings, encoder->node.workspace_used);
    encoder->node.sink.handler = handler;
    encoder->node.sink.context = context;
    return 0;
}

int32_t motecam_strip_rows(const motecam *encoder)
{
    return encoder->node.settings.block;
}

int32_t motecam_begin(motecam *encoder, uint32_t picture_id)
{
    encoder->node.picture_id = (int32_t)(picture_id & 0x7FFFFFFF);
    switch (encoder->node.settings.scheme) {
    $begin
    default: return MOTECAM_DONE;
    }
}

int32_t motecam_feed(motecam *encoder, const uint8_t *rows, int32_t stride)
{
    switch (encoder->node.row >= 0 ? encoder->node.settings.scheme : -1) {
    $feed
    default: return MOTECAM_DONE;
    }
}

void motecam_feedback(motecam *encoder, uint8_t *message, int32_t length)
{
    int32_t payload = $open_feedback(message, length, encoder->node.settings.bare);
    switch (payload > 0 && encoder->node.row < 0 ? encoder->node.settings.scheme : -1) {
    $feedback
    default: break;
    }
}

static int32_t check_between_pictures(Node *node)
{
    if (node->settings.scheme < 0) {
        return MOTECAM_BAD_SCHEME;
    }
    return node->row >= 0 ? MOTECAM_BUSY : $check_shot(node);
}

int32_t motecam_set_taken(motecam *encoder, uint32_t seconds)
{
    Node *node = &encoder->node;
    int32_t before = node->settings.taken;
    node->settings.taken = seconds >> 31 ? -1 - (int32_t)~seconds : (int32_t)seconds;
    int32_t status = check_between_pictures(node);
    if (status != 0) {
        node->settings.taken = before;
    }
    return status;
}

int32_t motecam_set_stretch(motecam *encoder, int32_t black, int32_t white, int32_t exponent)
{
    Settings *settings = &encoder->node.settings;
    Settings before = *settings;
    settings->stretch_black = black;
    settings->stretch_white = white;
    settings->stretch_exponent = exponent;
    int32_t status = check_between_pictures(&encoder->node);
    if (status != 0) {
        *settings = before;
    }
    return status;
}

/* Counts no further than it takes to know that the text is too long. */
static int32_t text_length(const char *text)
{
    int32_t length = 0;
    while (text != NULL && length <= $max_text && text[length] != 0) {
        length++;
    }
    return length;
}

int32_t motecam_set_texts(motecam *encoder, const char *source, const char *note)
{
    Node *node = &encoder->node;
    int32_t source_length = node->source_length, note_length = node->note_length;
    node->source_length = text_length(source);
    node->note_length = text_length(note);
    int32_t status = check_between_pictures(node);
    if (status == 0) {
        node->source = (const uint8_t *)source;
        node->note = (const uint8_t *)note;
    } else {
        node->source_length = source_length;
        node->note_length = note_length;
    }
    return status;
}

int32_t motecam_set_focus(motecam *encoder, const int32_t *boxes, int32_t count)
{
    Node *node = &encoder->node;
    const int32_t *boxes_before = node->focus;
    int32_t count_before = node->focus_count;
    node->focus = boxes;
    node->focus_count = boxes != NULL ? count : 0;
    int32_t status = check_between_pictures(node);
    if (status != 0) {
        node->focus = boxes_before;
        node->focus_count = count_before;
    }
    return status;
}

int32_t motecam_ran_out(const motecam *encoder)
{
    return encoder->node.ran_out;
}

const char *motecam_error(int32_t error)
{
    switch (error) {
    case MOTECAM_BAD_SIZE: return "the picture's size is outside the limits";
    case MOTECAM_BAD_PIXEL_FORMAT: return "the pixel format is not in this build";
    case MOTECAM_BAD_PACKET_SIZE: return "the packet size is outside the limits";
    case MOTECAM_BAD_BUDGET: return "the budget is outside the limits";
    case MOTECAM_BAD_SUBRATE: return "the subrate is outside the limits";
    case MOTECAM_BAD_BIT_DEPTH: return "the bit depth is outside the limits";
    case MOTECAM_BAD_LOSS: return "the expected loss is outside the limits";
    case MOTECAM_BAD_LEVELS: return "black must be below white, within 16 bits";
    case MOTECAM_BAD_FRAME_RATE: return "the frame rate is outside the limits";
    case MOTECAM_BAD_GOP: return "the GOP is outside the limits";
    case MOTECAM_BAD_SCALE: return "the scale is outside the limits, or not in this scheme or build";
    case MOTECAM_BAD_CROP: return "the crop leaves the picture, or splits the format's pixels";
    case MOTECAM_BAD_FOCUS: return "the focus is outside the limits, or not in this scheme or build";
    case MOTECAM_BAD_LABEL: return "a label is outside the limits, or not in this build";
    case MOTECAM_BAD_EFFORT: return "the scheme has no such effort in this build";
    case MOTECAM_BUSY: return "a picture is under way";
    case MOTECAM_BAD_BLOCK: return "the scheme has no such block size";
    case MOTECAM_BAD_SCHEME: return "the scheme is not in this build";
    case MOTECAM_BUDGET_TOO_SMALL: return "the budget is below motecam_smallest_budget()";
    case MOTECAM_NEEDS_FRAME_BUFFER: return "this scheme or build cannot plan in one pass";
    case MOTECAM_STATE_TOO_SMALL: return "the state is smaller than motecam_state_size()";
    default: return error >= 0 ? "no error" : "unknown error";
    }
}
