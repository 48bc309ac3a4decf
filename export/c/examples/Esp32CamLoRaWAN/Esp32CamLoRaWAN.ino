/* An ESP32-CAM that wakes, takes a photo, and sends it over LoRaWAN: one packet each time it wakes.
 * The photo waits in an outbox in RTC memory, and what the server lacks is sent again.
 *
 * No board has run this. It was compiled against stand-ins for its headers, and run on a PC.
 * It needs the RadioLib library, version 7, and an SX1276 on the SD card's pins.
 */
#include <Preferences.h>
#include <RadioLib.h>
#include <SPI.h>
#include <esp_camera.h>
#include <motecam.h>

/* From your network's console. */
static const uint64_t JOIN_EUI = 0, DEVICE_EUI = 0;
static const uint8_t NETWORK_KEY[16] = {0}, APPLICATION_KEY[16] = {0};

enum { PIN_SCK = 14, PIN_MISO = 12, PIN_MOSI = 13, PIN_CS = 15, PIN_DIO0 = 2, PIN_DIO1 = 3 };
enum { WIDTH = 800, HEIGHT = 600, SCALE = 4, EFFORT = 1, BUDGET = 500, PACKET = 51, PORT = 1 };
/* 279 s keeps 51 bytes at SF12 within a duty cycle of 1%. Your network may allow far less. */
enum { PACKET_SECONDS = 280, PHOTO_SECONDS = 24 * 3600, SETTLING_FRAMES = 4 };

RTC_DATA_ATTR static uint8_t outbox[MOTECAM_OUTBOX_BYTES(BUDGET)];
RTC_DATA_ATTR static uint8_t session[RADIOLIB_LORAWAN_SESSION_BUF_SIZE];

static SX1276 radio = new Module(PIN_CS, PIN_DIO0, RADIOLIB_NC, PIN_DIO1);
static LoRaWANNode node(&radio, &EU868);

static bool is_sending() {
  int32_t stage = motecam_outbox_stage(outbox, sizeof outbox);
  return stage == MOTECAM_OUTBOX_SENDING || stage == MOTECAM_OUTBOX_ASKING;
}

/* The pins are those of AI-Thinker's board. */
static bool start_camera() {
  camera_config_t config = {};
  config.pin_pwdn = 32, config.pin_reset = -1, config.pin_xclk = 0;
  config.pin_sccb_sda = 26, config.pin_sccb_scl = 27;
  config.pin_d0 = 5, config.pin_d1 = 18, config.pin_d2 = 19, config.pin_d3 = 21;
  config.pin_d4 = 36, config.pin_d5 = 39, config.pin_d6 = 34, config.pin_d7 = 35;
  config.pin_vsync = 25, config.pin_href = 23, config.pin_pclk = 22;
  config.xclk_freq_hz = 20000000;
  config.pixel_format = PIXFORMAT_JPEG;
  config.frame_size = FRAMESIZE_SVGA;
  config.jpeg_quality = 12;
  config.fb_count = 1;
  return esp_camera_init(&config) == ESP_OK;
}

static int32_t encode(const camera_fb_t *jpeg) {
  static void *memory[MOTECAM_WORDS(MOTECAM_STATE_BYTES(WIDTH, HEIGHT, MOTECAM_JPEG, SCALE, EFFORT))];
  uint32_t picture_id = esp_random();
  motecam_settings settings = {};
  settings.width = WIDTH, settings.height = HEIGHT, settings.pixel_format = MOTECAM_JPEG;
  settings.scale = SCALE, settings.effort = EFFORT;
  settings.budget = BUDGET, settings.packet_size = PACKET;
  return motecam_encode(memory, sizeof memory, &settings, picture_id, jpeg->buf, jpeg->len, outbox,
                        sizeof outbox);
}

static void take_photo() {
  if (!start_camera()) {
    Serial.println("the camera does not start");
    return;
  }
  camera_fb_t *jpeg = esp_camera_fb_get();
  for (int frame = 0; jpeg != NULL && frame < SETTLING_FRAMES; frame++) { /* for the exposure */
    esp_camera_fb_return(jpeg);
    jpeg = esp_camera_fb_get();
  }
  Serial.println(jpeg == NULL ? "the camera gives no frame" : motecam_error(encode(jpeg)));
  esp_camera_deinit();
}

/* The nonces must outlive a loss of power, or the network refuses the next join. */
static bool join() {
  SPI.begin(PIN_SCK, PIN_MISO, PIN_MOSI, PIN_CS);
  if (radio.begin() != RADIOLIB_ERR_NONE) return false;
  node.beginOTAA(JOIN_EUI, DEVICE_EUI, NETWORK_KEY, APPLICATION_KEY);
  Preferences flash;
  uint8_t nonces[RADIOLIB_LORAWAN_NONCES_BUF_SIZE];
  flash.begin("lorawan");
  if (flash.getBytes("nonces", nonces, sizeof nonces) == sizeof nonces) {
    node.setBufferNonces(nonces);
    node.setBufferSession(session);
  }
  int16_t status = node.activateOTAA();
  if (status != RADIOLIB_LORAWAN_SESSION_RESTORED) {
    flash.putBytes("nonces", node.getBufferNonces(), sizeof nonces);
  }
  flash.end();
  return status == RADIOLIB_LORAWAN_SESSION_RESTORED || status == RADIOLIB_LORAWAN_NEW_SESSION;
}

/* The network names the node. An answer often comes only after the uplink that follows its
 * question, so a question is repeated a few times. */
static void send_one_message() {
  motecam_link link = {};
  link.questions = 4;
  uint8_t up[PACKET], down[255];
  size_t heard = 0;
  int32_t length = motecam_outbox_peek(outbox, sizeof outbox, &link, up, sizeof up);
  if (length <= 0 || !join()) {
    Serial.println(length <= 0 ? motecam_error(length) : "cannot join the network");
    return;
  }
  int16_t status = node.sendReceive(up, (size_t)length, PORT, down, &heard);
  memcpy(session, node.getBufferSession(), sizeof session);
  radio.sleep();
  if (status < RADIOLIB_ERR_NONE) {
    Serial.println("the radio did not send; the packet waits");
    return;
  }
  motecam_outbox_pop(outbox, sizeof outbox, &link);
  if (motecam_outbox_hear(outbox, sizeof outbox, &link, down, heard) == MOTECAM_OUTBOX_STORED) {
    Serial.println("the server has the photo");
  }
}

void setup() {
  Serial.begin(115200);
  if (!is_sending()) take_photo();
  if (is_sending()) send_one_message();
  Serial.flush();
  esp_sleep_enable_timer_wakeup((is_sending() ? PACKET_SECONDS : PHOTO_SECONDS) * 1000000ULL);
  esp_deep_sleep_start();
}

void loop() {}
