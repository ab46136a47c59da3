import type { BatchItem } from "../../api/batches.js";
import { quote } from "../../common/errors.js";
import type { Device, Fault } from "./devices.js";
import { digestOf, fingerprintOf, type SharedOptions } from "./plan.js";

export interface Received {
  serial: string;
  batchId: string;
  certificateFile: string;
  keyFile?: string | undefined;
  warnings?: string[] | undefined;
  unusable?: boolean | undefined;
  keyErased?: boolean | undefined;
}

/** `changed`: it has a certificate, for an earlier form of its row. `unlisted`: it has one, and no row any more. */
export type Status = "issued" | "failed" | "pending" | "changed" | "unlisted";

export type Result = Partial<Received & Fault> & { id: string; source: string; status: Status };

/** Where each device stands, from the device list, the journal and this run's replies. */
export class Tally {
  readonly #devices: ReadonlyMap<string, Device>;
  readonly #shared: SharedOptions;
  readonly #received = new Map<string, Received & { fingerprint: string }>();
  readonly #refused = new Map<string, Fault>();
  /** Devices that have a certificate but no row, by the marks that a renamed row would still bear. */
  readonly #unlisted = new Map<string, string>();

  constructor(devices: readonly Device[], shared: SharedOptions) {
    this.#devices = new Map(devices.map((device) => [device.id, device]));
    this.#shared = shared;
  }

  receive(item: BatchItem, sentWith: SharedOptions, received: Received): void {
    this.#received.set(item.id, { ...received, fingerprint: fingerprintOf(item, sentWith) });
    if (!this.#devices.has(item.id)) this.#unlisted.set(markOf(item), item.id);
  }

  refuse(id: string, { code, detail, field }: Fault & { field?: string | undefined }): void {
    const device = this.#devices.get(id);
    const columns = device && "item" in device ? Object.keys(device.item.values ?? {}) : [];
    const column =
      code === "value_unknown" && columns.find((name) => field === `values.${name.slice(0, 64)}`);
    const advice = column
      ? ` If that column is not for the certificate, add --ignore-column ${quote(column)}`
      : "";
    this.#refused.set(id, { code, detail: advice ? detail.replace(/(?<!\?)$/, ".") + advice : detail });
  }

  /** The items that have no certificate and could get one. */
  wanted(): BatchItem[] {
    return [...this.#devices.values()].flatMap((device) =>
      "item" in device && !this.#received.has(device.id) && !this.#renaming(device.item) ? [device.item] : [],
    );
  }

  results(): Result[] {
    const unlisted = [...this.#received].filter(([id]) => !this.#devices.has(id));
    return [
      ...[...this.#devices.values()].map((device) => this.#resultOf(device)),
      ...unlisted.map(([id, received]): Result => ({ ...received, id, source: "", status: "unlisted" })),
    ];
  }

  #resultOf(device: Device): Result {
    const { id, source } = device;
    const received = this.#received.get(id);
    if (!received) {
      const fault = "fault" in device ? device.fault : (this.#renaming(device.item) ?? this.#refused.get(id));
      return { id, source, ...fault, status: fault ? "failed" : "pending" };
    }
    if (received.unusable) {
      const detail = [...(received.warnings ?? []), REISSUE].join(". ");
      return { ...received, id, source, code: "certificate_unusable", detail, status: "failed" };
    }
    if (received.keyErased) return { ...received, id, source, ...KEY_ERASED, status: "failed" };
    const isChanged = "item" in device && fingerprintOf(device.item, this.#shared) !== received.fingerprint;
    return { ...received, id, source, ...(isChanged && CHANGED), status: isChanged ? "changed" : "issued" };
  }

  #renaming(item: BatchItem): Fault | undefined {
    const former = this.#unlisted.size > 0 ? this.#unlisted.get(markOf(item)) : undefined;
    if (former === undefined) return undefined;
    const detail = `It seems to be the device that was certified as ${quote(former)}; restore that id. ${REISSUE}`;
    return { code: "id_changed_after_issue", detail };
  }
}

/** Its CSR; or without one, its id as a spreadsheet leaves it, with the leading zeros gone. */
function markOf({ id, csr }: BatchItem): string {
  return digestOf(csr ?? id.replace(/^0+/, ""));
}

const REISSUE = "For a second certificate, send it alone with another --out and --lot";

const CHANGED: Fault = {
  code: "changed_after_issue",
  detail: `Its CSR, values or options changed after it was issued; the first certificate stands. ${REISSUE}`,
};

const KEY_ERASED: Fault = {
  code: "key_erased",
  detail: `An earlier run got its key, and the gateway no longer has it. ${REISSUE}`,
};
