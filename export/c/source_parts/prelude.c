/* Written by `motecam export c` from the Python kernels. Change those, not this. */
#include "motecam.h"

/* Boards' defaults, -Os and -Og, would cost a third more instructions. Clang has no such pragma. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(MOTECAM_KEEP_OPTIMISATION)
#pragma GCC optimize("O2")
#define FOR_SPEED 1
#elif defined(__GNUC__) && !defined(__OPTIMIZE_SIZE__)
#define FOR_SPEED 1
#else
#define FOR_SPEED 0
#endif

typedef char needs_an_int_of_32_bits[sizeof(int) >= 4 ? 1 : -1];
typedef char needs_shifts_that_keep_the_sign[(-2 >> 1) == -1 ? 1 : -1];

#if FOR_SPEED
#define INLINE inline __attribute__((always_inline))
#define OUTLINE __attribute__((noinline)) /* in one function, the loops run out of registers */
#define SELDOM __attribute__((cold))
#else
#define INLINE inline
#define SELDOM
#define OUTLINE
#endif
#if (__GNUC__ >= 8 || __clang_major__ >= 13) && FOR_SPEED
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

static INLINE int32_t min_i32(int32_t a, int32_t b) { return a < b ? a : b; }
static INLINE int32_t max_i32(int32_t a, int32_t b) { return a > b ? a : b; }
static INLINE int32_t abs_i32(int32_t a) { return a < 0 ? -a : a; }

static INLINE int32_t mul_shift(int32_t left, int32_t right, int32_t shift)
{
    return (int32_t)((int64_t)left * right >> shift);
}

static INLINE int32_t pair_of(int32_t first, int32_t second)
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
    place[0] = (uint8_t)(place[0] + first);
    place[1] = (uint8_t)(place[1] + second);
    place[2] = (uint8_t)(place[2] + third);
#endif
}

typedef motecam_settings Settings;
typedef motecam_request RequestFields;

typedef struct {
    motecam_packet_handler *handler;
    void *context;
} Sink;

static void emit(Sink *sink, const uint8_t *packet, int32_t length)
{
    if (sink->handler != NULL) {
        sink->handler(sink->context, packet, (size_t)length);
    }
}

$structs

/* ======== What the header's motecam_parts_for() chooses. The linker can drop all the rest. */

typedef struct {
    int32_t block;
    Model model;
} Choice;

struct motecam_coding {
    int32_t state_size;
    const Choice *choices; /* the first is the default */
    int32_t choice_count;
    $coding_fields
};

struct motecam_format {
    int32_t reader_size;
    void (*prepare)(void *reader, Node *node);
    void (*begin)(void *reader);
    int32_t (*feed)(motecam *encoder, const uint8_t *bytes, int32_t length);
    $format_fields
};

/* After it come the scheme's state, which starts with its node; any reader; and the workspace. */
union motecam {
    motecam_parts parts;
    struct {
        const void *coding;
        int32_t status;
    } refused;
};

#define NODE_OF(encoder) ((Node *)(void *)((encoder) + 1))
#define PARTS_OF(state) (((const motecam *)(const void *)(state) - 1)->parts)

$kernels

/* ======== The model bundle */

$models

$codings
