import type { Command } from "commander";
import { addDecrypt, addEncrypt } from "./encryption.js";
import { refuseOverwritingInput } from "./files.js";
import { addInspect } from "./inspect.js";
import { addSign } from "./sign.js";
import { addReceipt, addVerify } from "./verify.js";

const EXAMPLES = `
Examples:
  certgate cms sign firmware.bin --detached --purpose codeSigning --cert signer.pem --key signer.key --out firmware.p7s
  certgate cms verify firmware.p7s --content firmware.bin --purpose codeSigning --trust root.pem
  certgate cms decrypt keys.p7m --cert station.pem --key station.key --out keys.pem`;

export function addCmsCommands(program: Command): void {
  const group = program
    .command("cms")
    .description("sign, verify, encrypt and decrypt files here, without a gateway")
    .hook("preAction", refuseOverwritingInput)
    .addHelpText("after", EXAMPLES);
  for (const add of [addSign, addVerify, addEncrypt, addDecrypt, addReceipt, addInspect]) add(group);
}
