// The token process: it logs in once, and answers the gateway until that hangs up.
import { messageOf } from "../../common/errors.js";
import type { Answer, Login, Question } from "./messages.js";
import { Token } from "./token.js";

let token: Token | undefined;
let loginFailure: unknown;

async function answer({ number, request }: Question): Promise<Answer> {
  try {
    if (!token) throw loginFailure;
    return { number, result: await token.perform(request) };
  } catch (error) {
    return { number, error: messageOf(error) };
  }
}

process.on("message", async (message: Login | Question) => {
  if ("request" in message) {
    process.send?.(await answer(message));
    return;
  }
  try {
    token = new Token(message);
  } catch (error) {
    loginFailure = error;
  }
});

process.on("disconnect", () => {
  try {
    token?.close();
  } finally {
    process.exit();
  }
});

// These reach the whole process group, and the gateway still needs signatures while it drains.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
