import type { Buffer } from "node:buffer";
import { type ChildProcess, fork } from "node:child_process";
import { asBuffer } from "../../common/bytes.js";
import { SECOND } from "../../common/time.js";
import type { Environment } from "../settings.js";
import type { Answer, Login, Question, TokenRequest } from "./messages.js";

export interface TokenOptions {
  login: Login;
  /** For one signature. */
  timeoutSeconds: number;
  env: Environment;
}

export class TokenTimeout extends Error {}

/** The size of Node's thread pool, on which the token's calls run. */
const MAX_IN_FLIGHT = 4;
/** A small token needs minutes for an RSA key. */
const MIN_CREATE_SECONDS = 180;

interface Job extends Question {
  resolve(result: Buffer): void;
  reject(error: Error): void;
  timer?: NodeJS.Timeout;
}

/** A child process that holds the vendor's module, which so can neither stall nor crash the gateway. */
export class TokenProcess {
  readonly startedAt: number = performance.now();
  readonly #child: ChildProcess;
  readonly #timeoutSeconds: number;
  readonly #waiting: Job[] = [];
  readonly #inFlight = new Map<number, Job>();
  #lastNumber = 0;
  #isRetired = false;
  #hasEnded = false;

  constructor({ login, timeoutSeconds, env }: TokenOptions) {
    this.#timeoutSeconds = timeoutSeconds;
    // Its output is dropped: a module that traces its calls would print the PIN.
    this.#child = fork(new URL("./main.js", import.meta.url), {
      env,
      execArgv: [],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    this.#child.on("message", (answer: Answer) => this.#settle(answer));
    this.#child.on("error", (error) => this.#end(error));
    this.#child.on("exit", (code, signal) =>
      this.#end(new Error(`the token process ended (${signal ?? code})`)),
    );
    // Over the channel, because other users can read a command line.
    this.#child.send(login);
    this.#child.unref();
    this.#child.channel?.unref();
  }

  ask(request: TokenRequest): Promise<Buffer> {
    if (this.#hasEnded) return Promise.reject(new Error("the token process has ended"));
    return new Promise((resolve, reject) => {
      this.#waiting.push({ number: ++this.#lastNumber, request, resolve, reject });
      this.#dispatch();
    });
  }

  /** Lets it finish what it has been asked, then end. */
  retire(): void {
    this.#isRetired = true;
    this.#dispatch();
  }

  #dispatch(): void {
    for (const job of this.#waiting.splice(0, MAX_IN_FLIGHT - this.#inFlight.size)) {
      const { number, request } = job;
      const seconds = Math.max(this.#timeoutSeconds, request.operation === "create" ? MIN_CREATE_SECONDS : 0);
      job.timer = setTimeout(
        () => this.#end(new TokenTimeout(`no answer in ${seconds} s`)),
        seconds * SECOND,
      );
      this.#inFlight.set(number, job);
      this.#child.send({ number, request } satisfies Question);
    }
    if (this.#isRetired && this.#inFlight.size === 0 && this.#child.connected) {
      this.#child.disconnect();
      setTimeout(() => this.#child.kill("SIGKILL"), this.#timeoutSeconds * SECOND).unref();
    }
  }

  #settle(answer: Answer): void {
    const job = this.#inFlight.get(answer.number);
    if (!job) return;
    this.#inFlight.delete(answer.number);
    clearTimeout(job.timer);
    if ("error" in answer) job.reject(new Error(answer.error));
    else job.resolve(asBuffer(answer.result));
    this.#dispatch();
  }

  #end(reason: Error): void {
    this.#hasEnded = true;
    this.#child.kill("SIGKILL");
    for (const job of [...this.#inFlight.values(), ...this.#waiting.splice(0)]) {
      clearTimeout(job.timer);
      job.reject(reason);
    }
    this.#inFlight.clear();
  }
}
