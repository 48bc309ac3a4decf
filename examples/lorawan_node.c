/* A microcontroller's camera loop, built for a PC. A JPEG file stands for the camera, and a UDP
 * socket to lorawan_network.py stands for the radio. docs/guides/microcontroller.md runs it.
 */
#include <arpa/inet.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

#include "motecam.h"

enum { WIDTH = 600, HEIGHT = 400, SCALE = 4, EFFORT = 1, BUDGET = 500, PACKET = 51 };
/* A board would sleep for minutes after each message. */
enum { AFTER_PACKET_MS = 100, AFTER_QUESTION_MS = 1000 };

static const motecam_settings settings = {
    .width = WIDTH, .height = HEIGHT, .pixel_format = MOTECAM_JPEG, .scale = SCALE,
    .effort = EFFORT, .budget = BUDGET, .packet_size = PACKET};
static const motecam_link to_server = {.questions = 8};

static void *memory[MOTECAM_WORDS(MOTECAM_STATE_BYTES(WIDTH, HEIGHT, MOTECAM_JPEG, SCALE, EFFORT))];
static uint8_t outbox[MOTECAM_OUTBOX_BYTES(BUDGET)]; /* all that must outlast a sleep */

/* ======== A board has its own camera and radio in place of these three. */

static size_t take_photo(const char *path, uint8_t *jpeg, size_t room)
{
    FILE *file = fopen(path, "rb");
    if (file == NULL) {
        perror(path);
        exit(1);
    }
    size_t length = fread(jpeg, 1, room, file);
    fclose(file);
    return length;
}

static int open_radio(int port)
{
    struct sockaddr_in network = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int radio = socket(AF_INET, SOCK_DGRAM, 0);
    if (radio < 0 || connect(radio, (struct sockaddr *)&network, sizeof network) != 0) {
        perror("the radio");
        exit(1);
    }
    return radio;
}

/* Sends one uplink. Returns the length of the downlink that followed it, or 0. */
static size_t send_and_listen(int radio, uint8_t message[PACKET], size_t length, int milliseconds)
{
    struct pollfd listening = {.fd = radio, .events = POLLIN};
    ssize_t heard = send(radio, message, length, 0);
    if (heard >= 0)
        heard = poll(&listening, 1, milliseconds) > 0 ? recv(radio, message, PACKET, 0) : 0;
    if (heard < 0) {
        perror("is lorawan_network.py running? The radio");
        exit(1);
    }
    return (size_t)heard;
}

/* ======== The rest is the same on a board. */

static int32_t send_outbox(int radio)
{
    uint8_t message[PACKET];
    int32_t length, stage = motecam_outbox_stage(outbox, sizeof outbox);
    while ((length = motecam_outbox_peek(outbox, sizeof outbox, &to_server, message, PACKET)) > 0) {
        int is_asking = stage == MOTECAM_OUTBOX_ASKING;
        puts(is_asking ? "asking what the server lacks" : "sending a packet");
        size_t heard = send_and_listen(radio, message, (size_t)length,
                                       is_asking ? AFTER_QUESTION_MS : AFTER_PACKET_MS);
        motecam_outbox_pop(outbox, sizeof outbox, &to_server);
        stage = motecam_outbox_hear(outbox, sizeof outbox, &to_server, message, heard);
    }
    return stage;
}

int main(int count, char **words)
{
    static uint8_t jpeg[1 << 20];
    if (count != 3) {
        fprintf(stderr, "usage: %s PHOTO.jpg PORT, with a photo of %dx%d\n", words[0], WIDTH, HEIGHT);
        return 2;
    }
    size_t length = take_photo(words[1], jpeg, sizeof jpeg);
    uint32_t picture_id = (uint32_t)time(NULL); /* it must differ from one waking to the next */
    int32_t status = motecam_encode(memory, sizeof memory, &settings, picture_id, jpeg, length,
                                    outbox, sizeof outbox);
    if (status != 0) {
        fprintf(stderr, "%s: %s\n", words[1], motecam_error(status));
        return 1;
    }
    int32_t stage = send_outbox(open_radio(atoi(words[2])));
    puts(stage == MOTECAM_OUTBOX_STORED ? "the server has the photo"
         : stage == MOTECAM_OUTBOX_SENT ? "the photo was sent, but is unconfirmed"
                                        : "the server refused the photo");
    return stage != MOTECAM_OUTBOX_STORED;
}
