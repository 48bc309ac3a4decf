/* One waking of the sketch. Files stand for RTC memory, flash, the camera and the air. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "Preferences.h"
#include "RadioLib.h"
#include "SPI.h"
#include "esp_camera.h"

extern uint8_t __start_rtc[], __stop_rtc[];
HardwareSerial Serial;
SPIClass SPI;
const LoRaWANBand_t EU868 = {};

size_t Preferences::getBytes(const char *name, void *bytes, size_t room) {
  FILE *file = fopen(name, "rb");
  return file ? fread(bytes, 1, room, file) : 0;
}

size_t Preferences::putBytes(const char *name, const void *bytes, size_t length) {
  FILE *file = fopen(name, "wb");
  return fwrite(bytes, 1, length, file) - fclose(file);
}

void HardwareSerial::println(const char *text) { puts(text); }
uint32_t esp_random() { return (uint32_t)getpid(); }
int esp_sleep_enable_timer_wakeup(uint64_t microseconds) {
  return printf("sleeps %d s\n", (int)(microseconds / 1000000));
}

void esp_deep_sleep_start() {
  Preferences().putBytes("rtc", __start_rtc, __stop_rtc - __start_rtc);
  exit(0);
}

camera_fb_t *esp_camera_fb_get() {
  static uint8_t bytes[1 << 20];
  static camera_fb_t frame = {bytes, Preferences().getBytes("camera.jpg", bytes, sizeof bytes)};
  return &frame;
}

int16_t LoRaWANNode::sendReceive(const uint8_t *up, size_t length, uint8_t, uint8_t *down, size_t *heard) {
  Preferences().putBytes("up", up, length);
  *heard = Preferences().getBytes("down", down, 255);
  return *heard != 0;
}

int main() {
  Preferences().getBytes("rtc", __start_rtc, __stop_rtc - __start_rtc);
  setup();
}
