/* A bare-metal node with no frame buffer. Rows come from the camera, and packets go to a UART.
 * It runs as it is on QEMU's mps2-an386. No board has run it; for one, replace the first four
 * functions.
 *
 *     arm-none-eabi-gcc -mcpu=cortex-m4 -O2 -nostartfiles -I. -T examples/mps2.ld \
 *         motecam.c examples/uart_node.c -o node.elf
 *     qemu-system-arm -M mps2-an386 -display none -serial pty -kernel node.elf
 */
#include "motecam.h"

enum { WIDTH = 320, HEIGHT = 240, STRIP_ROWS = 16 };
enum { DATA, STATUS, CONTROL, BAUD_DIVIDER = 4 };
#define UART ((volatile uint32_t *)0x40004000)

static void start_uart(void)
{
    UART[BAUD_DIVIDER] = 25000000 / 115200;
    UART[CONTROL] = 1; /* transmit */
}

static void write_uart(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    for (size_t index = 0; index < length; index++) {
        while (UART[STATUS] & 1) {
        }
        UART[DATA] = bytes[index];
    }
}

/* Pictures' ids must not repeat after a reboot. A board has a random number generator or a clock
 * for this. Here it is a count of boots, in RAM that reset leaves alone and power-up fills with
 * noise, and a free-running timer. */
static uint32_t first_picture_id(void)
{
    static volatile uint32_t boots;
    return (++boots * 2654435761u) ^ *(volatile uint32_t *)0x40028018;
}

/* In place of a sensor: rings on a ramp. */
static void read_camera_row(uint8_t *row, int32_t y)
{
    for (int32_t x = 0; x < WIDTH; x++) {
        int32_t distance = (x - WIDTH / 2) * (x - WIDTH / 2) + (y - HEIGHT / 2) * (y - HEIGHT / 2);
        row[x] = (uint8_t)(x / 2 + (distance & 2048 ? 80 : 0));
    }
}

static void run_node(void)
{
    static const motecam_settings settings = {
        .width = WIDTH, .height = HEIGHT, .budget = 4800, .packet_size = 222, .one_pass = 1};
    static void *state[MOTECAM_WORDS(MOTECAM_STATE_BYTES(WIDTH, HEIGHT, MOTECAM_GRAY8, 1, 0))];
    static uint8_t strip[STRIP_ROWS][WIDTH];
    motecam *encoder = (motecam *)state;

    start_uart();
    if (motecam_init(encoder, sizeof state, &settings, write_uart, NULL) != 0) {
        for (;;) {
        }
    }
    for (uint32_t picture = first_picture_id();; picture++) {
        write_uart(NULL, (const uint8_t *)"", 1); /* a zero parts the packets from any boot text */
        for (int32_t row = motecam_begin(encoder, picture); row != MOTECAM_DONE;) {
            for (int32_t y = 0; y < STRIP_ROWS && row + y < HEIGHT; y++) {
                read_camera_row(strip[y], row + y);
            }
            row = motecam_feed(encoder, strip[0], WIDTH);
        }
    }
}

/* Nothing here relies on initialised RAM, so reset goes straight to the node. */
extern char stack_top[];
__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void);
} vectors = {stack_top, run_node};
