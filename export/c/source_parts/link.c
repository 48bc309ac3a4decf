/* ======== The interface: names, signatures and framing */

static int32_t capped(size_t size)
{
    return size < 1u << 30 ? (int32_t)size : 1 << 30;
}

static int32_t read_link(const motecam_link *link, Identity *identity)
{
    const char *name = link != NULL && link->name != NULL ? link->name : "";
    identity->name = (const uint8_t *)name;
    identity->name_length = text_length(name);
    identity->signs = link != NULL && link->sign != NULL;
    int32_t fits = identity->name_length <= LONGEST_NAME && identity->name_length >= identity->signs;
    return fits ? 0 : MOTECAM_BAD_NAME;
}

static void make_tag(const motecam_link *link, const uint8_t *message, int32_t length, uint8_t *tag)
{
    size_t name_length = (size_t)text_length(link->name) + 1;
    link->sign(link->context, (const uint8_t *)link->name, name_length, message,
               (size_t)(length - TAG_BYTES), tag);
}

/* Passes an error on. */
static int32_t sign_message(const motecam_link *link, uint8_t *message, int32_t length)
{
    uint8_t tag[32];
    if (length > 0 && link != NULL && link->sign != NULL) {
        make_tag(link, message, length, tag);
        copy_bytes(tag, message + length - TAG_BYTES, TAG_BYTES);
    }
    return length;
}

/* The length of its payload; or -1, unless it is of that kind and from the link's server. */
static int32_t open_message(const motecam_link *link, const uint8_t *message, size_t size, int32_t kind)
{
    Identity identity;
    uint8_t tag[32];
    int32_t length = capped(size), differences = 0;
    int32_t payload = read_link(link, &identity) != 0 ? -1 : payload_length(message, length, kind, identity.signs);
    if (payload >= 0 && identity.signs) {
        make_tag(link, message, length, tag);
        for (int32_t index = 0; index < TAG_BYTES; index++) { /* in the same time, wherever it differs */
            differences |= tag[index] ^ message[length - TAG_BYTES + index];
        }
    }
    return differences == 0 ? payload : -1;
}

int32_t motecam_wrapping(const motecam_link *link)
{
    Identity identity;
    int32_t status = read_link(link, &identity);
    return status != 0 || identity.name_length == 0 ? status : wrapping_bytes(&identity);
}

int32_t motecam_wrap(const motecam_link *link, const uint8_t *packet, size_t length,
                     uint8_t *message, size_t room)
{
    Identity identity;
    int32_t status = read_link(link, &identity);
    status = status != 0 ? status : put_packet(&identity, packet, capped(length), message, capped(room));
    return sign_message(link, message, status);
}

int32_t motecam_frame(uint8_t *message, size_t length, size_t room)
{
    return frame_message(message, capped(length), capped(room));
}

int32_t motecam_unframe(uint8_t *bytes, size_t length)
{
    return unstuff(bytes, capped(length));
}

void motecam_feedback_from(motecam *encoder, const motecam_link *link, const uint8_t *message,
                           size_t length)
{
    int32_t payload = open_message(link, message, length, FEEDBACK);
    if (payload > 0 && check_idle(encoder) == 0 && encoder->parts.coding->take_feedback != NULL) {
        encoder->parts.coding->take_feedback(NODE_OF(encoder), message + payload_start(message), payload);
    }
}

void motecam_feedback(motecam *encoder, uint8_t *message, int32_t length)
{
    if (length > 0 && refusal_of(encoder) == 0) {
        length = NODE_OF(encoder)->settings.bare ? length : unstuff(message, length);
        motecam_feedback_from(encoder, NULL, message, (size_t)length);
    }
}

int32_t motecam_key(const motecam *encoder)
{
    return refusal_of(encoder) != 0 ? refusal_of(encoder) : node_in(encoder)->heads.key;
}

int32_t motecam_read_request(const motecam_link *link, const uint8_t *message, size_t length,
                             motecam_request *request)
{
    int32_t payload = open_message(link, message, length, MORE);
    return payload > 0 && read_request(message + payload_start(message), payload, request);
}

int32_t motecam_decline(const motecam_link *link, const motecam_request *request, int32_t reason,
                        uint8_t *message, size_t room)
{
    Identity identity;
    uint8_t refusal[NUMBERED_BYTES + 1];
    int32_t status = read_link(link, &identity);
    put_refusal(request->key, request->number, reason, refusal);
    status = status != 0 ? status : put_message(&identity, UNMET, refusal, sizeof refusal, message, capped(room));
    return sign_message(link, message, status);
}
