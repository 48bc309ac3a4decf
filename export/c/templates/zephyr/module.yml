name: motecam
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
