/* ======== The JPEG reader's part */

static void *reader_of(motecam *encoder);

static void prepare_reader(void *reader, Node *node) { prepare_jpeg(reader, node); }
static void begin_reader(void *reader) { start_jpeg(reader); }

static int32_t feed_reader(motecam *encoder, const uint8_t *bytes, int32_t length)
{
    JpegState *jpeg = reader_of(encoder);
    Node *node = NODE_OF(encoder);
    give_piece(jpeg, bytes, length);
    while (next_jpeg_strip(jpeg, node)) {
        encoder->parts.coding->feed(node, jpeg->luma, jpeg->stride);
    }
    return node->feed.row < 0 ? MOTECAM_DONE : jpeg->offset;
}
