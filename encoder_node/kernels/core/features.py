"""What a C build may leave out, to save flash. Compilers drop the code behind a zero."""

BUILT_SCALE = 1
BUILT_LABELS = 1
BUILT_FOCUS = 1
BUILT_ONE_PASS = 1
BUILT_EFFORT = 2  # the highest

FEATURES = {
    "scale": "BUILT_SCALE",
    "labels": "BUILT_LABELS",
    "focus": "BUILT_FOCUS",
    "one-pass": "BUILT_ONE_PASS",
}
