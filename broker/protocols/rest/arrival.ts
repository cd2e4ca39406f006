// Judges whether an answer has reached its client. HTTP has no receipt, and a finished write means only that the kernel has
// the bytes. But a client that closes its socket with bytes unread resets the connection, and one that has read them goes on.

import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";

/** How long a reset has to come back, after the last byte was written. */
const RESET_WAIT_MS = 1000;

/** By connection, what the next request on it is to tell. */
const waiting = new WeakMap<Socket, () => void>();

/** A client asks again on a connection only once it has read the last answer, unless it pipelines. */
export function noteRequest(socket: Socket): void {
  waiting.get(socket)?.();
}

/** To be called before the answer is written. With `closing`, the wait for a reset ends early. */
export function hasArrived(socket: Socket, response: ServerResponse, closing: AbortSignal): Promise<boolean> {
  if (!socket.writable) return Promise.resolve(false);
  return new Promise((resolve) => {
    let timer: NodeJS.Timeout | undefined;
    const decide = (arrived: boolean): void => {
      clearTimeout(timer);
      if (waiting.get(socket) === accept) waiting.delete(socket);
      socket.off("close", onClose);
      response.off("finish", onFinish);
      closing.removeEventListener("abort", accept);
      resolve(arrived);
    };
    const accept = (): void => decide(true);
    const onClose = (hadError: boolean): void => decide(timer !== undefined && !hadError);
    const onFinish = (): void => {
      // Node also says "finish" for a write that a broken connection has ended.
      if (socket.destroyed || socket.errored) return decide(false);
      if (closing.aborted) return accept();
      timer = setTimeout(accept, RESET_WAIT_MS);
      waiting.set(socket, accept);
      closing.addEventListener("abort", accept);
    };
    socket.on("close", onClose);
    response.on("finish", onFinish);
  });
}
