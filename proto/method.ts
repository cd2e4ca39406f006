// How a call of the Admin service is described: its path, and codecs between its bytes and plain values.

/** Both functions throw on what they cannot represent, with a message that names the field. */
export interface Codec<Value> {
  encode(value: Value): Buffer;
  decode(bytes: Buffer): Value;
}

export interface Method<Request, Response> {
  readonly path: string;
  readonly request: Codec<Request>;
  readonly response: Codec<Response>;
}

export interface Generated<Fields, Message> {
  encode(fields: Fields): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Message;
}

export function codec<Value, Fields, Message>(
  generated: Generated<Fields, Message>,
  write: (value: Value) => NoInfer<Fields>,
  read: (message: NoInfer<Message>) => NoInfer<Value>,
): Codec<Value> {
  return {
    encode(value) {
      const bytes = generated.encode(write(value)).finish();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    },
    decode: (bytes) => read(generated.decode(bytes)),
  };
}

export function method<Request, Response>(
  name: string,
  request: Codec<Request>,
  response: Codec<Response>,
): Method<Request, Response> {
  return { path: `/railhead.v1.Admin/${name}`, request, response };
}

/** A response that holds only how many things a call affected. */
export const aCount = (generated: Generated<{ count?: number }, { count: unknown }>): Codec<number> =>
  codec(
    generated,
    (count: number) => ({ count }),
    ({ count }) => Number(count),
  );

export const nothing = (generated: Generated<object, unknown>): Codec<void> =>
  codec<void, object, unknown>(
    generated,
    () => ({}),
    () => undefined,
  );

export const aName = (generated: Generated<{ name?: string }, { name: string }>): Codec<string> =>
  codec(
    generated,
    (name: string) => ({ name }),
    ({ name }) => name,
  );

export const aStationName = (generated: Generated<{ station?: string }, { station: string }>): Codec<string> =>
  codec(
    generated,
    (station: string) => ({ station }),
    ({ station }) => station,
  );
