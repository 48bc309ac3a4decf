/* ======== The interface: the outbox */

typedef struct {
    Outbox outbox;
    int32_t fields[FIELDS];
} Opened;

/* Gives its stage. Only the functions that were given writable bytes write to them. */
static int32_t open_outbox(Opened *opened, const uint8_t *bytes, size_t size)
{
    opened->outbox.data = (uint8_t *)(uintptr_t)bytes;
    opened->outbox.size = capped(size);
    opened->outbox.fields = opened->fields;
    return load_outbox(&opened->outbox);
}

static int32_t is_waiting(int32_t stage)
{
    return stage == MOTECAM_OUTBOX_SENDING || stage == MOTECAM_OUTBOX_ASKING;
}

int32_t motecam_outbox_stage(const uint8_t *outbox, size_t size)
{
    Opened opened;
    return open_outbox(&opened, outbox, size);
}

void motecam_outbox_clear(uint8_t *outbox, size_t size)
{
    clear_outbox(outbox, capped(size));
}

typedef struct {
    Opened opened;
    int32_t status;
} Filling;

static void keep_in_outbox(void *context, const uint8_t *packet, size_t length)
{
    Filling *filling = context;
    if (!add_packet(&filling->opened.outbox, packet, (int32_t)length)) {
        filling->status = MOTECAM_BUFFER_TOO_SMALL;
    }
}

int32_t motecam_fill_outbox(motecam *encoder, uint32_t picture_id, motecam_feeder *feeder,
                            void *context, uint8_t *outbox, size_t size)
{
    Filling filling;
    int32_t stage = open_outbox(&filling.opened, outbox, size);
    int32_t status = stage < 0 ? stage : is_waiting(stage) ? MOTECAM_BUSY : check_idle(encoder);
    if (status != 0) {
        return status;
    }
    Node *node = NODE_OF(encoder);
    if (size < MOTECAM_OUTBOX_BYTES(node->settings.budget)) {
        return MOTECAM_BUFFER_TOO_SMALL;
    }
    Sink sink = node->sink;
    int32_t bare = node->settings.bare;
    node->sink.handler = keep_in_outbox;
    node->sink.context = &filling;
    node->settings.bare = 1;
    filling.status = 0;
    motecam_outbox_clear(outbox, size);
    start_outbox(&filling.opened.outbox);
    for (int32_t place = motecam_begin(encoder, picture_id); place >= 0;) {
        place = feeder(context, encoder, place);
    }
    node->sink = sink;
    node->settings.bare = bare;
    if (filling.status != 0 || node->row >= 0) {
        fail(node, filling.status != 0 ? filling.status : MOTECAM_FRAME_TOO_SMALL);
    }
    if (node->status >= 0) {
        finish_outbox(&filling.opened.outbox, node->key);
    }
    return node->status;
}

typedef struct {
    const uint8_t *bytes;
    int32_t length;
} Frame;

static int32_t feed_frame(void *context, motecam *encoder, int32_t place)
{
    const Frame *frame = context;
    int32_t stride = packed_stride(&NODE_OF(encoder)->settings);
    if (stride == 0) {
        return motecam_feed(encoder, frame->bytes + place, frame->length - place);
    }
    return motecam_feed(encoder, frame->bytes + place * stride, stride);
}

int32_t motecam_encode_frame(motecam *encoder, uint32_t picture_id, const uint8_t *frame,
                             size_t length, uint8_t *outbox, size_t size)
{
    Frame whole = {frame, capped(length)};
    int32_t status = check_idle(encoder);
    if (status == 0 && whole.length < frame_bytes(&NODE_OF(encoder)->settings)) {
        status = MOTECAM_FRAME_TOO_SMALL;
    }
    return status != 0 ? status : motecam_fill_outbox(encoder, picture_id, feed_frame, &whole, outbox, size);
}

int32_t motecam_outbox_peek(const uint8_t *outbox, size_t size, const motecam_link *link,
                            uint8_t *message, size_t room)
{
    Opened opened;
    Sender sender;
    uint8_t question[QUESTION_BYTES];
    int32_t stage = open_outbox(&opened, outbox, size);
    int32_t status = stage < 0 ? stage : read_link(link, &sender);
    if (status != 0 || !is_waiting(stage)) {
        return status;
    }
    return sign_message(link, message, peek_outbox(&opened.outbox, &sender, question, message, capped(room)));
}

int32_t motecam_outbox_pop(uint8_t *outbox, size_t size, const motecam_link *link)
{
    Opened opened;
    Sender sender;
    int32_t stage = open_outbox(&opened, outbox, size);
    int32_t status = read_link(link, &sender);
    if (status != 0 || !is_waiting(stage)) {
        return status != 0 ? status : stage;
    }
    pop_outbox(&opened.outbox, &sender);
    return opened.fields[STAGE];
}

int32_t motecam_outbox_hear(uint8_t *outbox, size_t size, const motecam_link *link,
                            const uint8_t *message, size_t length)
{
    Opened opened;
    int32_t scratch[SCRATCH_WORDS];
    int32_t stage = open_outbox(&opened, outbox, size);
    int32_t payload = open_message(link, message, length, HAVE);
    if (payload < 0 || !(is_waiting(stage) || stage == MOTECAM_OUTBOX_SENT)) {
        return open_message(NULL, message, length, REFUSAL) >= 0 ? MOTECAM_DENIED : stage;
    }
    take_answer(&opened.outbox, message + payload_start(message), payload, scratch);
    return opened.fields[STAGE];
}

int32_t(motecam_encode)(void *memory, size_t size, const motecam_settings *settings,
                        uint32_t picture_id, const uint8_t *frame, size_t length, uint8_t *outbox,
                        size_t outbox_size)
{
    return motecam_encode(memory, size, settings, picture_id, frame, length, outbox, outbox_size);
}
