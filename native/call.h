/* A call from JavaScript. A wrong argument clears `valid`, and the call then gives EINVAL. */
#pragma once
#define NAPI_VERSION 8

#include <errno.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>

enum { MAX_ARGUMENTS = 7 };

typedef struct {
  napi_env env;
  napi_value values[MAX_ARGUMENTS];
  bool valid;
} call;

typedef struct {
  void *data;
  size_t length;
} bytes;

static inline call begin(napi_env env, napi_callback_info info) {
  call c = {.env = env};
  size_t count = MAX_ARGUMENTS;
  c.valid = napi_get_cb_info(env, info, &count, c.values, NULL, NULL) == napi_ok;
  return c;
}

static inline int int_at(call *c, int index) {
  int32_t value = 0;
  c->valid &= napi_get_value_int32(c->env, c->values[index], &value) == napi_ok;
  return value;
}

static inline double double_at(call *c, int index) {
  double value = 0;
  c->valid &= napi_get_value_double(c->env, c->values[index], &value) == napi_ok;
  return value;
}

static inline bytes bytes_at(call *c, int index) {
  bytes b = {0};
  bool is_buffer = false;
  napi_is_buffer(c->env, c->values[index], &is_buffer);
  c->valid &=
      is_buffer && napi_get_buffer_info(c->env, c->values[index], &b.data, &b.length) == napi_ok;
  return b;
}

static inline napi_value function_at(call *c, int index) {
  napi_valuetype type = napi_undefined;
  napi_typeof(c->env, c->values[index], &type);
  c->valid &= type == napi_function;
  return c->values[index];
}

static inline napi_value integer(call *c, int value) {
  napi_value result = NULL;
  napi_create_int32(c->env, value, &result);
  return result;
}

#define EXPORT(name) {#name, NULL, js_##name, NULL, NULL, NULL, napi_enumerable, NULL}
