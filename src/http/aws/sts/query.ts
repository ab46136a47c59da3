import { badInput, type GatewayError, quote } from "../../../common/errors.js";

const MAX_PARAMETERS = 256;

function malformed(detail: string): GatewayError {
  return badInput("invalid_request", detail);
}

// URLSearchParams would quietly turn bad escapes into other characters.
function decode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    throw malformed("The request is not form-encoded UTF-8");
  }
}

/** The parameters of AWS's Query protocol. Each is taken once, so that none can be ignored unnoticed. */
export class QueryParameters {
  readonly #values = new Map<string, string>();

  constructor(form: string) {
    const pairs = form.split("&", MAX_PARAMETERS + 1);
    if (pairs.length > MAX_PARAMETERS) throw malformed(`A request may have ${MAX_PARAMETERS} parameters`);
    for (const pair of pairs.filter(Boolean)) {
      const split = pair.includes("=") ? pair.indexOf("=") : pair.length;
      const name = decode(pair.slice(0, split));
      if (this.#values.has(name)) throw malformed(`The parameter ${quote(name, 40)} is given twice`);
      this.#values.set(name, decode(pair.slice(split + 1)));
    }
  }

  take(name: string): string | undefined {
    const value = this.#values.get(name);
    this.#values.delete(name);
    return value;
  }

  /** `Name.member.1`, `Name.member.2` and so on, each read by `takeMember`. An empty list is sent as `Name=`. */
  takeList<Member>(name: string, takeMember: (prefix: string) => Member | undefined): Member[] {
    if (this.#values.get(name) === "") this.#values.delete(name);
    const members: Member[] = [];
    for (;;) {
      const member = takeMember(`${name}.member.${members.length + 1}`);
      if (member === undefined) return members;
      members.push(member);
    }
  }

  /** A dropped parameter might have been the session policy that was to narrow the credentials. */
  finish(): void {
    const [left] = this.#values.keys();
    if (left !== undefined) {
      throw badInput(
        "unknown_field",
        `The parameter ${quote(left, 40)} is unknown, unsupported or out of sequence`,
      );
    }
  }
}
