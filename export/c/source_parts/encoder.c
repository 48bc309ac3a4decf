$formats

/* ======== The interface: encoding */

typedef struct {
    motecam head;
    union {
        $states
    } state;
    $reader;
} Trial;

static INLINE const Node *node_in(const motecam *encoder)
{
    return (const Node *)(const void *)(encoder + 1);
}

static void *reader_of(motecam *encoder)
{
    return (uint8_t *)(encoder + 1) + encoder->parts.coding->state_size;
}

static int32_t head_size(motecam_parts parts)
{
    return (int32_t)sizeof(motecam) + parts.coding->state_size + parts.format->reader_size;
}

static int32_t check_parts(motecam_parts parts, const Settings *settings)
{
    if (parts.coding == NULL) {
        int32_t is_built = (settings->scheme & ~31) == 0 && (($scheme_mask >> settings->scheme) & 1);
        return is_built ? MOTECAM_BAD_EFFORT : MOTECAM_BAD_SCHEME;
    }
    return parts.format == NULL ? MOTECAM_BAD_PIXEL_FORMAT : 0;
}

static SELDOM int32_t prepare(motecam *encoder, motecam_parts parts, const Settings *settings,
                              void *reader, int32_t workspace_size)
{
    Node *node = NODE_OF(encoder);
    int32_t status = MOTECAM_BAD_BLOCK;
    for (int32_t index = 0; index < parts.coding->state_size; index++) {
        ((uint8_t *)node)[index] = 0;
    }
    encoder->parts = parts;
    node->settings = *settings;
    node->workspace.memory = (uint8_t *)reader + parts.format->reader_size;
    node->workspace.size = workspace_size;
    for (int32_t index = 0; status != 0 && index < parts.coding->choice_count; index++) {
        const Choice *choice = &parts.coding->choices[index];
        status = settings->block == 0 || settings->block == choice->block ? 0 : status;
        node->settings.block = choice->block;
        node->model = choice->model;
    }
    status = status != 0 ? status : parts.coding->prepare(node);
    if (status == 0 && parts.format->prepare != NULL) {
        parts.format->prepare(reader, node);
    }
    return status;
}

SELDOM int32_t motecam_measure(motecam_parts parts, const motecam_settings *settings, int32_t budget)
{
    Trial trial;
    int32_t status = check_parts(parts, settings);
    status = status != 0 ? status : prepare(&trial.head, parts, settings, &trial.reader, 0);
    if (budget && (status == 0 || status == MOTECAM_BUDGET_TOO_SMALL)) {
        return NODE_OF(&trial.head)->smallest_budget;
    }
    return status != 0 ? status : head_size(parts) + NODE_OF(&trial.head)->workspace.used;
}

/* An encoder that init refused has no coding, and the error where its format would be. */
static int32_t refusal_of(const motecam *encoder)
{
    if ((uintptr_t)encoder % sizeof(void *) != 0) {
        return MOTECAM_MISALIGNED;
    }
    if (encoder == NULL || (encoder->parts.coding == NULL && encoder->refused.status == 0)) {
        return MOTECAM_STATE_TOO_SMALL;
    }
    return encoder->parts.coding != NULL ? 0 : encoder->refused.status;
}

SELDOM int32_t motecam_set_up(motecam_parts parts, motecam *encoder, size_t size,
                              const motecam_settings *settings, motecam_packet_handler *handler,
                              void *context)
{
    if ((uintptr_t)encoder % sizeof(void *) != 0) {
        return MOTECAM_MISALIGNED;
    }
    if (encoder == NULL || size < sizeof *encoder) {
        return MOTECAM_STATE_TOO_SMALL;
    }
    Node *node = NODE_OF(encoder);
    int32_t status = check_parts(parts, settings);
    if (status == 0 && size < (size_t)head_size(parts)) {
        status = MOTECAM_STATE_TOO_SMALL;
    }
    encoder->parts = parts;
    status = status != 0 ? status : prepare(encoder, parts, settings, reader_of(encoder), 0);
    if (status == 0 && size - (size_t)head_size(parts) < (size_t)node->workspace.used) {
        status = MOTECAM_STATE_TOO_SMALL;
    }
    if (status != 0) {
        encoder->parts.coding = NULL;
        encoder->refused.status = status;
        return status;
    }
    prepare(encoder, parts, settings, reader_of(encoder), node->workspace.used);
    node->sink.handler = handler;
    node->sink.context = context;
    return 0;
}

int32_t(motecam_state_size)(const motecam_settings *settings)
{
    return motecam_state_size(settings);
}

int32_t(motecam_smallest_budget)(const motecam_settings *settings)
{
    return motecam_smallest_budget(settings);
}

int32_t(motecam_init)(motecam *encoder, size_t size, const motecam_settings *settings,
                      motecam_packet_handler *handler, void *context)
{
    return motecam_init(encoder, size, settings, handler, context);
}

int32_t motecam_status(const motecam *encoder)
{
    return refusal_of(encoder) != 0 ? refusal_of(encoder) : node_in(encoder)->status;
}

int32_t motecam_ran_out(const motecam *encoder)
{
    return refusal_of(encoder) != 0 ? 0 : node_in(encoder)->writer.ran_out;
}

int32_t motecam_strip_rows(const motecam *encoder)
{
    return refusal_of(encoder) != 0 ? 0 : node_in(encoder)->settings.block;
}

static int32_t check_idle(const motecam *encoder)
{
    int32_t status = refusal_of(encoder);
    return status == 0 && node_in(encoder)->feed.row >= 0 ? MOTECAM_BUSY : status;
}

static int32_t fail(Node *node, int32_t status)
{
    node->status = status;
    node->feed.row = MOTECAM_DONE;
    return MOTECAM_DONE;
}

int32_t motecam_begin(motecam *encoder, uint32_t picture_id)
{
    if (refusal_of(encoder) != 0) {
        return MOTECAM_DONE;
    }
    Node *node = NODE_OF(encoder);
    node->status = 0;
    node->shot.picture_id = (int32_t)(picture_id & 0x7FFFFFFF);
    int32_t row = encoder->parts.coding->begin(node);
    if (encoder->parts.format->begin != NULL) {
        encoder->parts.format->begin(reader_of(encoder));
        return 0;
    }
    return row;
}

int32_t motecam_feed(motecam *encoder, const uint8_t *rows, int32_t stride)
{
    if (check_idle(encoder) != MOTECAM_BUSY) {
        return MOTECAM_DONE;
    }
    Node *node = NODE_OF(encoder);
    if (encoder->parts.format->feed != NULL) {
        return encoder->parts.format->feed(encoder, rows, stride);
    }
    if (is_format(&node->settings, PLANAR) && node->coded.planes > 1) {
        /* Chroma is sought beyond the strip, so it must follow the last, whose rows are in `cb`. */
        uintptr_t step = (uintptr_t)rows - (uintptr_t)node->feed.cb;
        if (rows_done(node) != 0 && step != (uintptr_t)((intptr_t)stride * node->settings.block)) {
            return fail(node, MOTECAM_NEEDS_PLANES);
        }
        node->feed.cb = rows;
        node->feed.chroma_stride = 0;
    }
    return encoder->parts.coding->feed(node, rows, stride);
}

int32_t motecam_feed_planes(motecam *encoder, const uint8_t *luma, int32_t stride,
                            const uint8_t *cb, const uint8_t *cr, int32_t chroma_stride)
{
    if (check_idle(encoder) != MOTECAM_BUSY) {
        return MOTECAM_DONE;
    }
    Node *node = NODE_OF(encoder);
    if (!is_format(&node->settings, PLANAR) || is_jpeg(&node->settings) || chroma_stride == 0) {
        return fail(node, MOTECAM_BAD_PIXEL_FORMAT);
    }
    node->feed.cb = cb;
    node->feed.cr = cr;
    node->feed.chroma_stride = chroma_stride;
    return encoder->parts.coding->feed(node, luma, stride);
}

int32_t motecam_end_clip_in(motecam *encoder, int32_t frames)
{
    int32_t status = check_idle(encoder);
    if (status == 0) {
        NODE_OF(encoder)->shot.closing = frames > 0 ? frames : 0;
    }
    return status;
}

const char *motecam_error(int32_t error)
{
    switch (error) {
    $errors
    default: return error >= 0 ? "no error" : "unknown error";
    }
}
