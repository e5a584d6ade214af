/** HTTP on a simulated stream, where each write arrives whole and so can be one frame. */
import { deserialize, serialize } from "node:v8";
import type { HttpClient, HttpConnection } from "../../src/core/http.js";
import type { Stream } from "../../src/core/network.js";

/** Frames are `{ id, head }`, `{ id, data }`, `{ id, end }`, `{ id, response }` and `{ id, close }`. */
export function framesOn(stream: Stream, hear: (frame) => void, close: () => void) {
  stream.listen({ data: (bytes) => hear(deserialize(bytes)), end() {}, drain() {}, close });
  return (frame) => void stream.write(serialize(frame));
}

export function httpConnectionOn(stream: Stream): HttpConnection {
  return {
    peer: stream.peer,
    destroy: () => stream.destroy(),
    listen(events) {
      const listeners = new Map();
      const hear = ({ id, head, data, end, close }) => {
        if (head) {
          const listen = (listener) => listeners.set(id, listener);
          events.request({ ...head, listen, respond: (response) => send({ id, response }) });
        }
        if (data) listeners.get(id)?.data(data);
        if (end) listeners.get(id)?.end();
        if (close) listeners.get(id)?.close();
      };
      const send = framesOn(stream, hear, events.close);
    },
  };
}

export function httpClientOn(stream: Stream): HttpClient {
  const waiting = new Map();
  let lastId = 0;
  let onClose = () => {};
  const finish = (id: number) => waiting.delete(id) && send({ id, close: true });
  const send = framesOn(
    stream,
    ({ id, response }) => {
      const done = waiting.get(id);
      if (finish(id) !== false) done(response);
    },
    () => {
      client.isOpen = false;
      onClose();
    },
  );
  const client = {
    isOpen: true,
    onClose: (listener) => void (onClose = listener),
    request({ body, ...head }, done) {
      const id = ++lastId;
      waiting.set(id, done);
      send({ id, head, data: body, end: true });
      return () => void finish(id);
    },
  };
  return client;
}
