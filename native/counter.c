#define _GNU_SOURCE
#include "counter.h"

#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

enum { HEADER_BYTES = 12, MAX_LABEL_BYTES = 63, MAX_NAME_BYTES = 255, OPT_BYTES = 11 };
enum { CLASSIC_UDP_BYTES = 512, EDNS_UDP_BYTES = 1232 };
enum { LEAST_CLIENTS_BYTES = 1 << 18, CLIENTS_SHARE = 32 };
enum { MAX_KEY_BYTES = 1024, SECRET_BYTES = 16 };

/* Byte for byte what `replyKey` makes, in src/routing/reply-key.ts. */
typedef struct {
  uint8_t audience[2], limit[2], flags[2], has_edns, edns_flags[4];
  uint8_t question[MAX_NAME_BYTES + 4];
} reply_key;

/* Fills in all but the audience and gives the name's length, or zero for any but a plain query. */
static size_t read_query(const uint8_t *query, size_t length, reply_key *key) {
  if (length <= HEADER_BYTES || memcmp(query + 4, "\0\1\0\0\0\0\0", 7) || query[11] > 1) return 0;
  const uint8_t *name = query + HEADER_BYTES;
  size_t room = length - HEADER_BYTES, name_bytes = 0;
  while (name_bytes < room && name[name_bytes] > 0 && name[name_bytes] <= MAX_LABEL_BYTES)
    name_bytes += 1 + name[name_bytes];
  name_bytes++;

  key->has_edns = query[11];
  if (room != name_bytes + 4 + key->has_edns * OPT_BYTES) return 0;
  if (name_bytes > MAX_NAME_BYTES || name[name_bytes - 1] != 0) return 0;

  unsigned limit = 0;
  memset(key->edns_flags, 0, sizeof key->edns_flags);
  if (key->has_edns) {
    const uint8_t *opt = name + name_bytes + 4;
    if (memcmp(opt, "\0\0\x29", 3) || opt[9] || opt[10]) return 0;
    limit = opt[3] << 8 | opt[4];
    memcpy(key->edns_flags, opt + 5, sizeof key->edns_flags);
  }
  if (limit < CLASSIC_UDP_BYTES) limit = CLASSIC_UDP_BYTES;
  if (limit > EDNS_UDP_BYTES) limit = EDNS_UDP_BYTES;
  key->limit[0] = limit >> 8, key->limit[1] = limit & 0xff;
  memcpy(key->flags, query + 2, sizeof key->flags);
  for (size_t at = 0; at < name_bytes; at++)
    key->question[at] = name[at] >= 'A' && name[at] <= 'Z' ? name[at] | 0x20 : name[at];
  memcpy(key->question + name_bytes, name + name_bytes, 4);
  return name_bytes;
}

typedef struct {
  uint32_t interface_index;
  /* An IPv6 address is followed by its scope. */
  uint8_t address[16 + 4];
} client_key;

static span client_of(const uint8_t *source, uint32_t interface_index, client_key *key) {
  sa_family_t family;
  memcpy(&family, source, sizeof family);
  key->interface_index = interface_index;
  if (family == AF_INET) memcpy(key->address, source + offsetof(struct sockaddr_in, sin_addr), 4);
  else memcpy(key->address, source + offsetof(struct sockaddr_in6, sin6_addr), sizeof key->address);
  return (span){(uint8_t *)key, family == AF_INET ? 8 : sizeof *key};
}

static void note_in_sample(counter *k, const slot *s) {
  if (k->sample_bytes + 2 + s->length > SAMPLE_BYTES) return;
  uint8_t *at = k->sample + k->sample_bytes;
  at[0] = s->length >> 8, at[1] = s->length & 0xff;
  memcpy(at + 2, s->payload, s->length);
  k->sample_bytes += 2 + s->length;
}

static void note_in_logbook(logbook *book, const slot *s, size_t name_bytes, const uint8_t *reply,
                            span source, double now_ms) {
  uint8_t outcome = reply[1] % OUTCOMES;
  book->tally[outcome]++;
  if (!book->recent) return;
  logbook_entry *entry = &book->recent[book->next++];
  book->next %= RECENT_QUERIES;
  entry->at_ms = now_ms;
  entry->outcome = outcome;
  entry->rcode = reply[3] & 0xf;
  entry->address_bytes = source.length == sizeof(client_key) ? 16 : 4;
  entry->name_bytes = name_bytes;
  memcpy(entry->address, source.data + offsetof(client_key, address), entry->address_bytes);
  memcpy(entry->question, s->payload + HEADER_BYTES, name_bytes + 2);
}

/* Gives the length of the reply, or zero. */
static size_t look_up(counter *k, reply_key *key, size_t name_bytes, double now_ms,
                      uint8_t reply[EDNS_UDP_BYTES]) {
  span wanted = {(uint8_t *)key, offsetof(reply_key, question) + name_bytes + 4};
  size_t length = shelf_get(&k->replies, wanted, now_ms, reply, EDNS_UDP_BYTES);
  return length < HEADER_BYTES + name_bytes ? 0 : length;
}

/* The reply takes the query's place, and keeps its ID and its spelling of the name. */
static void overwrite(uint8_t *query, size_t name_bytes, const uint8_t *reply, size_t length) {
  size_t name_end = HEADER_BYTES + name_bytes;
  memcpy(query + 2, reply + 2, HEADER_BYTES - 2);
  memcpy(query + name_end, reply + name_end, length - name_end);
}

static enum verdict answer(counter *k, slot *s, double now_ms) {
  reply_key key;
  client_key client;
  uint8_t reply[EDNS_UDP_BYTES];

  size_t name_bytes = read_query(s->payload, s->length, &key);
  if (!name_bytes) return UNUSUAL;
  span source = client_of(s->address, s->interface_index, &client);
  if (!shelf_get(&k->clients, source, now_ms, key.audience, sizeof key.audience)) return STRANGER;

  size_t length = look_up(k, &key, name_bytes, now_ms, reply);
  if (!length) return NOT_SHELVED;
  note_in_sample(k, s);
  note_in_logbook(&k->logbook, s, name_bytes, reply, source, now_ms);
  overwrite(s->payload, name_bytes, reply, length);
  s->length = length;
  return ANSWERED;
}

int counter_serve(counter *k, int fd, slot *slots, int count) {
  slot *replies[BATCH_SLOTS];
  int answered = 0, left = 0;

  pthread_mutex_lock(&k->lock);
  double now_ms = uv_hrtime() / 1e6 - k->origin_ms;
  for (slot *s = slots; s < slots + count; s++) {
    s->verdict = answer(k, s, now_ms);
    if (s->verdict == ANSWERED) replies[answered++] = s;
  }
  pthread_mutex_unlock(&k->lock);

  if (answered) send_batch(fd, replies, answered);
  for (slot *s = slots; s < slots + count; s++)
    if (s->verdict != ANSWERED) memmove(&slots[left++], s, offsetof(slot, payload) + s->length);
  return left;
}

/* From JavaScript */

static const napi_type_tag COUNTER_TAG = {0x6865617274682063, 0x6f756e7465722031};

counter *counter_at(call *c, int index) {
  void *k = NULL;
  bool is_counter = false;
  napi_valuetype type = napi_undefined;
  napi_typeof(c->env, c->values[index], &type);
  if (type == napi_object)
    napi_check_object_type_tag(c->env, c->values[index], &COUNTER_TAG, &is_counter);
  c->valid &= is_counter && napi_unwrap(c->env, c->values[index], &k) == napi_ok;
  return k;
}

void counter_release(counter *k) {
  if (--k->users > 0) return;
  shelf_clear(&k->replies);
  shelf_clear(&k->clients);
  free(k->logbook.recent);
  pthread_mutex_destroy(&k->lock);
  free(k);
}

static void on_collected(napi_env env, void *k, void *hint) {
  (void)env, (void)hint;
  counter_release(k);
}

static span span_at(call *c, int index) {
  bytes b = bytes_at(c, index);
  return (span){b.data, b.length};
}

/* A key crosses as a string of bytes. One that fills the room may have been cut short. */
static span key_at(call *c, int index, char room[MAX_KEY_BYTES]) {
  size_t length = 0;
  napi_get_value_string_latin1(c->env, c->values[index], room, MAX_KEY_BYTES, &length);
  c->valid &= length > 0 && length < MAX_KEY_BYTES - 1;
  return (span){(uint8_t *)room, length};
}

#define RETURN_LOCKED(c, k, work)                                                                  \
  if (!(c).valid) return integer(&(c), -EINVAL);                                                   \
  pthread_mutex_lock(&(k)->lock);                                                                  \
  int result = (work);                                                                             \
  pthread_mutex_unlock(&(k)->lock);                                                                \
  return integer(&(c), result)

static napi_value js_openCounter(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  int capacity = int_at(&c, 0);
  span secret = span_at(&c, 1);
  double origin_ms = double_at(&c, 2);
  c.valid &= capacity >= 256 && !(capacity & (capacity - 1)) && secret.length == SECRET_BYTES;
  counter *k = c.valid ? malloc(sizeof *k) : NULL;
  if (!k) return integer(&c, c.valid ? -ENOMEM : -EINVAL);
  int for_clients = capacity / CLIENTS_SHARE;
  if (for_clients < LEAST_CLIENTS_BYTES) for_clients = LEAST_CLIENTS_BYTES;
  *k = (counter){.lock = PTHREAD_MUTEX_INITIALIZER,
                 .replies = shelf_make(capacity, secret.data),
                 .clients = shelf_make(for_clients, secret.data),
                 .origin_ms = origin_ms,
                 .users = 1};
  napi_value handle = NULL;
  napi_create_object(env, &handle);
  napi_type_tag_object(env, handle, &COUNTER_TAG);
  napi_wrap(env, handle, k, on_collected, NULL, NULL);
  return handle;
}

static napi_value js_shelve(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  char room[MAX_KEY_BYTES];
  counter *k = counter_at(&c, 0);
  span key = key_at(&c, 1, room);
  goods g = {span_at(&c, 2), span_at(&c, 3), double_at(&c, 4), double_at(&c, 5)};
  RETURN_LOCKED(c, k, shelf_put(&k->replies, key, g));
}

static napi_value js_fetch(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  char room[MAX_KEY_BYTES];
  counter *k = counter_at(&c, 0);
  span key = key_at(&c, 1, room);
  double now_ms = double_at(&c, 2);
  bytes out = bytes_at(&c, 3);
  RETURN_LOCKED(c, k, shelf_get(&k->replies, key, now_ms, out.data, out.length));
}

static int answer_for(counter *k, int audience, span query, uint8_t *out) {
  reply_key key = {.audience = {audience >> 8, audience}};
  uint8_t reply[EDNS_UDP_BYTES];
  size_t name_bytes = read_query(query.data, query.length, &key);
  double now_ms = uv_hrtime() / 1e6 - k->origin_ms;
  size_t length = name_bytes ? look_up(k, &key, name_bytes, now_ms, reply) : 0;
  if (!length) return 0;
  memcpy(out, query.data, HEADER_BYTES + name_bytes);
  overwrite(out, name_bytes, reply, length);
  return length;
}

static napi_value js_answer(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  char room[MAX_KEY_BYTES];
  counter *k = counter_at(&c, 0);
  span query = key_at(&c, 1, room);
  int audience = int_at(&c, 2);
  bytes out = bytes_at(&c, 3);
  c.valid &= out.length >= EDNS_UDP_BYTES;
  RETURN_LOCKED(c, k, answer_for(k, audience, query, out.data));
}

static napi_value js_unshelve(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  char room[MAX_KEY_BYTES];
  counter *k = counter_at(&c, 0);
  span key = key_at(&c, 1, room);
  RETURN_LOCKED(c, k, (shelf_delete(&k->replies, key), 0));
}

static napi_value js_introduce(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  client_key client;
  counter *k = counter_at(&c, 0);
  span source = span_at(&c, 1);
  int interface_index = int_at(&c, 2), number = int_at(&c, 3);
  uint8_t audience[] = {number >> 8, number};
  goods g = {.value = {audience, sizeof audience}, .until_ms = INFINITY};
  c.valid &= source.length >= sizeof(struct sockaddr_in6);
  RETURN_LOCKED(c, k, shelf_put(&k->clients, client_of(source.data, interface_index, &client), g));
}

static napi_value js_forget(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  counter *k = counter_at(&c, 0);
  RETURN_LOCKED(c, k, (shelf_clear(&k->replies), shelf_clear(&k->clients), 0));
}

static napi_value js_tally(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  counter *k = counter_at(&c, 0);
  bytes out = bytes_at(&c, 1);
  c.valid &= out.length == sizeof k->logbook.tally;
  RETURN_LOCKED(c, k, (memcpy(out.data, k->logbook.tally, out.length), 0));
}

static napi_value js_recent(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  counter *k = counter_at(&c, 0);
  bytes out = bytes_at(&c, 1);
  c.valid &= out.length == RECENT_QUERIES * sizeof(logbook_entry);
  RETURN_LOCKED(c, k, k->logbook.recent && memcpy(out.data, k->logbook.recent, out.length));
}

static int keep_recent(logbook *book, bool keeps) {
  free(book->recent);
  book->recent = keeps ? calloc(RECENT_QUERIES, sizeof *book->recent) : NULL;
  return keeps && !book->recent ? -ENOMEM : 0;
}

static napi_value js_keepRecent(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  counter *k = counter_at(&c, 0);
  bool keeps = int_at(&c, 1);
  RETURN_LOCKED(c, k, keep_recent(&k->logbook, keeps));
}

static int take_sample(counter *k, uint8_t *out) {
  int length = k->sample_bytes;
  memcpy(out, k->sample, length);
  k->sample_bytes = 0;
  return length;
}

static napi_value js_sample(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  counter *k = counter_at(&c, 0);
  bytes out = bytes_at(&c, 1);
  c.valid &= out.length >= SAMPLE_BYTES;
  RETURN_LOCKED(c, k, take_sample(k, out.data));
}

void export_counter(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      EXPORT(openCounter), EXPORT(shelve), EXPORT(fetch),  EXPORT(unshelve),
      EXPORT(introduce),   EXPORT(forget), EXPORT(tally),  EXPORT(sample),
      EXPORT(answer),      EXPORT(recent), EXPORT(keepRecent),
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
}
