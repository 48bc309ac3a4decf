/* ======== The interface: outboxes */

/* Gives 0 or an error. Only the functions that were given writable bytes write to them. */
static int32_t open_outboxes(Sender *sender, int32_t *pictures, const uint8_t *bytes, size_t size, int32_t count)
{
    sender->data = (uint8_t *)(uintptr_t)bytes;
    sender->pictures = pictures;
    sender->count = count > 1 && size >= 1u << 25 ? 0 : count; /* their places must fit an int32_t */
    return load_outboxes(sender, capped(size));
}

static int32_t open_on_link(Sender *sender, Identity *identity, const motecam_link *link)
{
    int32_t status = read_link(link, identity);
    sender->questions = link != NULL ? max_i32(link->questions, 0) : 0;
    sender->answers = link != NULL ? max_i32(link->answers, 0) : 0;
    fit_questions(sender, identity);
    return status;
}

int32_t motecam_outbox_stage(const uint8_t *outbox, size_t size)
{
    Sender sender;
    int32_t picture[PICTURE_WORDS];
    int32_t status = open_outboxes(&sender, picture, outbox, size, 1);
    return status != 0 ? status : picture[STAGE];
}

void motecam_outbox_clear(uint8_t *outbox, size_t size)
{
    clear_outbox(outbox, capped(size));
}

typedef struct {
    Sender sender;
    int32_t picture[PICTURE_WORDS];
    int32_t size;
    int32_t status;
} Filling;

static void keep_in_outbox(void *context, const uint8_t *packet, size_t length)
{
    Filling *filling = context;
    if (!keep_packet(&filling->sender, filling->size, packet, (int32_t)length)) {
        filling->status = MOTECAM_BUFFER_TOO_SMALL;
    }
}

int32_t motecam_fill_outbox(motecam *encoder, uint32_t picture_id, motecam_feeder *feeder,
                            void *context, uint8_t *outbox, size_t size)
{
    Filling filling;
    int32_t status = open_outboxes(&filling.sender, filling.picture, outbox, size, 1);
    if (status == 0) {
        int32_t stage = filling.picture[STAGE];
        status = stage == SENDING || stage == ASKING ? MOTECAM_BUSY : check_idle(encoder);
    }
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
    filling.size = capped(size);
    filling.status = 0;
    motecam_outbox_clear(outbox, size);
    start_picture(filling.picture, FIRST_PACKET);
    for (int32_t place = motecam_begin(encoder, picture_id); place >= 0;) {
        place = feeder(context, encoder, place);
    }
    node->sink = sink;
    node->settings.bare = bare;
    if (filling.status != 0 || node->feed.row >= 0) {
        fail(node, filling.status != 0 ? filling.status : MOTECAM_FRAME_TOO_SMALL);
    }
    if (node->status >= 0) {
        filling.picture[KEY] = node->heads.key;
        save_outboxes(&filling.sender);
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

/* The three below take the words for their pictures from the caller's stack. */

static int32_t peek_with(int32_t *pictures, const uint8_t *outboxes, size_t size, int32_t count,
                         const motecam_link *link, uint8_t *message, size_t room)
{
    Sender sender;
    Identity identity;
    Question question;
    uint8_t payload[QUESTION_BYTES];
    int32_t status = open_outboxes(&sender, pictures, outboxes, size, count);
    status = status != 0 ? status : open_on_link(&sender, &identity, link);
    status = status != 0 ? status : peek_outboxes(&sender, &identity, &question, payload, message, capped(room));
    return sign_message(link, message, status);
}

static int32_t pop_with(int32_t *pictures, uint8_t *outboxes, size_t size, int32_t count, const motecam_link *link)
{
    Sender sender;
    Identity identity;
    int32_t status = open_outboxes(&sender, pictures, outboxes, size, count);
    status = status != 0 ? status : open_on_link(&sender, &identity, link);
    if (status != 0) {
        return status;
    }
    note_sent(&sender);
    return save_outboxes(&sender);
}

static int32_t hear_with(int32_t *pictures, uint8_t *outboxes, size_t size, int32_t count,
                         const motecam_link *link, const uint8_t *message, size_t length)
{
    Sender sender;
    Identity identity;
    Question question;
    int32_t scratch[BASIS_WORDS + BUCKET_WORDS];
    int32_t status = open_outboxes(&sender, pictures, outboxes, size, count);
    int32_t payload = open_message(link, message, length, HAVE);
    if (open_message(NULL, message, length, REFUSAL) >= 0 || status != 0) {
        return status != 0 ? status : MOTECAM_DENIED;
    }
    if (payload >= 0 && open_on_link(&sender, &identity, link) == 0) {
        take_answer(&sender, &question, message + payload_start(message), payload, scratch, 1);
    }
    return save_outboxes(&sender);
}

int32_t motecam_outbox_peek(const uint8_t *outbox, size_t size, const motecam_link *link,
                            uint8_t *message, size_t room)
{
    int32_t picture[PICTURE_WORDS];
    return peek_with(picture, outbox, size, 1, link, message, room);
}

int32_t motecam_outbox_pop(uint8_t *outbox, size_t size, const motecam_link *link)
{
    int32_t picture[PICTURE_WORDS];
    return pop_with(picture, outbox, size, 1, link);
}

int32_t motecam_outbox_hear(uint8_t *outbox, size_t size, const motecam_link *link,
                            const uint8_t *message, size_t length)
{
    int32_t picture[PICTURE_WORDS];
    return hear_with(picture, outbox, size, 1, link, message, length);
}

int32_t motecam_outboxes_peek(const uint8_t *outboxes, size_t size, int32_t count,
                              const motecam_link *link, uint8_t *message, size_t room)
{
    int32_t pictures[MOST_OUTBOXES * PICTURE_WORDS];
    return peek_with(pictures, outboxes, size, count, link, message, room);
}

int32_t motecam_outboxes_pop(uint8_t *outboxes, size_t size, int32_t count, const motecam_link *link)
{
    int32_t pictures[MOST_OUTBOXES * PICTURE_WORDS];
    return pop_with(pictures, outboxes, size, count, link);
}

int32_t motecam_outboxes_hear(uint8_t *outboxes, size_t size, int32_t count, const motecam_link *link,
                              const uint8_t *message, size_t length)
{
    int32_t pictures[MOST_OUTBOXES * PICTURE_WORDS];
    return hear_with(pictures, outboxes, size, count, link, message, length);
}

int32_t(motecam_encode)(void *memory, size_t size, const motecam_settings *settings,
                        uint32_t picture_id, const uint8_t *frame, size_t length, uint8_t *outbox,
                        size_t outbox_size)
{
    return motecam_encode(memory, size, settings, picture_id, frame, length, outbox, outbox_size);
}
