import { once } from "node:events";
import { connect, createServer } from "node:net";

const READY_FOR_QUERY = Buffer.from("5a0000000549", "hex");
const TERMINATE = Buffer.from("5800000004", "hex");

/** A relay in front of Postgres that counts how often a client speaks and then waits, after signing in. */
export async function countRoundTrips(databaseUrl) {
  const target = new URL(databaseUrl);
  const sockets = new Set();
  let count = 0;
  const relay = createServer((client) => {
    const server = connect(Number(target.port), "127.0.0.1");
    let isSignedIn = false;
    let isWaiting = false;
    client.on("data", (bytes) => {
      if (isSignedIn && !isWaiting && !bytes.equals(TERMINATE)) count++;
      isWaiting = true;
    });
    server.on("data", (bytes) => {
      isSignedIn ||= bytes.includes(READY_FOR_QUERY);
      isWaiting = false;
    });
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(from);
      from
        .setNoDelay(true)
        .on("error", () => to.destroy())
        .on("close", () => sockets.delete(from))
        .pipe(to);
    }
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return {
    url: databaseUrl.replace(`:${target.port}/`, `:${relay.address().port}/`),
    async during(work) {
      const before = count;
      await work();
      return count - before;
    },
    close() {
      relay.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
