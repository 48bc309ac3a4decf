/* ======== The interface: the history of one pass */

static int32_t check_history(const motecam *encoder)
{
    int32_t status = check_idle(encoder);
    if (status != 0) {
        return status;
    }
    const Settings *settings = &node_in(encoder)->settings;
    return settings->scheme == MOTECAM_ORDERED && settings->one_pass ? 0 : MOTECAM_BAD_HISTORY;
}

int32_t motecam_save_history(motecam *encoder, uint8_t *bytes, size_t size)
{
    int32_t status = check_history(encoder);
    return status != 0 ? status : save_history((Ordered *)NODE_OF(encoder), bytes, capped(size));
}

int32_t motecam_restore_history(motecam *encoder, const uint8_t *bytes, size_t size)
{
    int32_t status = check_history(encoder);
    return status != 0 ? status : restore_history((Ordered *)NODE_OF(encoder), bytes, capped(size));
}
