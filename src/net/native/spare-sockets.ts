import type { Channel } from "../../core/network.js";
import type { Addon } from "./addon.js";
import { BatchSocket, type RawDatagram } from "./batch-socket.js";

const MAX_SPARES = 128;
const DAY_MS = 86_400_000;

interface User {
  readonly handle: (datagram: RawDatagram) => void;
  readonly fail: (error: Error) => void;
}

interface Loan {
  readonly socket: BatchSocket;
  user?: User;
}

/**
 * Lends sockets for one exchange each, since making, watching and closing one costs more than the
 * exchange. A spare has no port, and Linux picks a random one each time that it is connected.
 */
export class SpareSockets {
  readonly #spares: Loan[] = [];
  #lent = 0;
  /** Keeps the process alive while any socket is lent, and is cheaper to switch than they are. */
  #anchor?: NodeJS.Timeout;

  constructor(
    private readonly addon: Addon,
    private readonly domain: number,
    private readonly type: number,
  ) {}

  connect(address: Buffer, handle: User["handle"], fail: User["fail"]): Channel {
    const loan = this.#spares.pop() ?? this.#make();
    const { socket } = loan;
    socket.configure(() => socket.connect(address));
    if (this.#lent++ === 0) (this.#anchor ??= setInterval(() => undefined, DAY_MS)).ref();
    const user = (loan.user = { handle, fail });
    return {
      send: (bytes) => {
        if (loan.user === user) socket.send(bytes);
      },
      close: () => {
        if (loan.user === user) this.#takeBack(loan);
      },
    };
  }

  #make(): Loan {
    const loan: Loan = {
      socket: new BatchSocket(this.addon, this.domain, this.type),
      user: undefined,
    };
    loan.socket.configure((socket) =>
      socket.listen(
        (datagram) => loan.user?.handle(datagram),
        (error) => loan.user?.fail(error),
      ),
    );
    loan.socket.unref();
    return loan;
  }

  #takeBack(loan: Loan): void {
    const { socket } = loan;
    loan.user = undefined;
    if (--this.#lent === 0) this.#anchor?.unref();
    if (this.#spares.length < MAX_SPARES && socket.disconnect()) this.#spares.push(loan);
    else socket.close();
  }
}
