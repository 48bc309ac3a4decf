/* ======== The interface: labels and focus */

int32_t motecam_set_taken(motecam *encoder, uint32_t seconds)
{
    int32_t status = check_idle(encoder);
    if (status != 0) {
        return status;
    }
    Node *node = NODE_OF(encoder);
    int32_t before = node->settings.taken;
    node->settings.taken = seconds >> 31 ? -1 - (int32_t)~seconds : (int32_t)seconds;
    status = check_shot(node);
    if (status != 0) {
        node->settings.taken = before;
    }
    return status;
}

int32_t motecam_set_stretch(motecam *encoder, int32_t black, int32_t white, int32_t exponent)
{
    int32_t status = check_idle(encoder);
    if (status != 0) {
        return status;
    }
    Settings *settings = &NODE_OF(encoder)->settings;
    Settings before = *settings;
    settings->stretch_black = black;
    settings->stretch_white = white;
    settings->stretch_exponent = exponent;
    status = check_shot(NODE_OF(encoder));
    if (status != 0) {
        *settings = before;
    }
    return status;
}

/* Counts no further than it takes to know that the text is too long. */
static int32_t text_length(const char *text)
{
    int32_t length = 0;
    while (text != NULL && length <= MAX_TEXT && text[length] != 0) {
        length++;
    }
    return length;
}

int32_t motecam_set_texts(motecam *encoder, const char *source, const char *note)
{
    int32_t status = check_idle(encoder);
    if (status != 0) {
        return status;
    }
    Node *node = NODE_OF(encoder);
    int32_t source_length = node->shot.source_length, note_length = node->shot.note_length;
    node->shot.source_length = text_length(source);
    node->shot.note_length = text_length(note);
    status = check_shot(node);
    if (status == 0) {
        node->shot.source = (const uint8_t *)source;
        node->shot.note = (const uint8_t *)note;
    } else {
        node->shot.source_length = source_length;
        node->shot.note_length = note_length;
    }
    return status;
}

int32_t motecam_set_focus(motecam *encoder, const int32_t *boxes, int32_t count)
{
    int32_t status = check_idle(encoder);
    if (status != 0) {
        return status;
    }
    Node *node = NODE_OF(encoder);
    const int32_t *boxes_before = node->shot.focus;
    int32_t count_before = node->shot.focus_count;
    node->shot.focus = boxes;
    node->shot.focus_count = boxes != NULL ? count : 0;
    status = check_shot(node);
    if (status != 0) {
        node->shot.focus = boxes_before;
        node->shot.focus_count = count_before;
    }
    return status;
}
