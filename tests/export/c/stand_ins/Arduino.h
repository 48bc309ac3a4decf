/* Stand-ins for what the ESP32-CAM sketch uses, declared as in the ESP32's Arduino core, its camera
 * driver and RadioLib 7. board.cpp defines them for a PC. */
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define RTC_DATA_ATTR __attribute__((section("rtc")))
#define ESP_OK 0

struct HardwareSerial {
  void begin(unsigned long) {}
  void flush() {}
  void println(const char *text);
};
extern HardwareSerial Serial;

uint32_t esp_random();
int esp_sleep_enable_timer_wakeup(uint64_t microseconds);
[[noreturn]] void esp_deep_sleep_start();
void setup();
void loop();
