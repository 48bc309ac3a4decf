#pragma once
#include "Arduino.h"

enum pixformat_t { PIXFORMAT_JPEG = 4 };
enum framesize_t { FRAMESIZE_SVGA = 9 };

struct camera_config_t {
  int pin_pwdn, pin_reset, pin_xclk, pin_sccb_sda, pin_sccb_scl, pin_vsync, pin_href, pin_pclk;
  int pin_d7, pin_d6, pin_d5, pin_d4, pin_d3, pin_d2, pin_d1, pin_d0;
  int xclk_freq_hz, jpeg_quality;
  pixformat_t pixel_format;
  framesize_t frame_size;
  size_t fb_count;
};

struct camera_fb_t {
  uint8_t *buf;
  size_t len;
};

inline int esp_camera_init(const camera_config_t *) { return ESP_OK; }
inline int esp_camera_deinit() { return ESP_OK; }
inline void esp_camera_fb_return(camera_fb_t *) {}
camera_fb_t *esp_camera_fb_get();
