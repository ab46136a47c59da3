import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Params } from "../../../api/endpoint.js";
import type { Endpoints } from "../../../api/index.js";
import { parseJson } from "../../../common/json.js";
import { decodeText, fileAsText } from "../../../common/text.js";
import { api, may, type Reply } from "../../lib/api.js";
import { useLoadIf, useSettled } from "../../lib/async.js";
import { useChoices } from "../../lib/choices.js";
import { useDraft } from "../../lib/drafts.js";
import { parseObject } from "../../lib/format.js";
import { usePlace } from "../../lib/router.js";
import { toast } from "../../ui/feedback.js";
import { Checkbox, NameField, TextArea, TextField } from "../../ui/fields.js";
import { Disclosure } from "../../ui/layout.js";
import { CaField } from "../cas/ca-field.js";
import { toAltNames } from "./alt-names.js";
import { type Placeholder, placeholdersOf, toValues, ValueFields } from "./value-fields.js";

const BLANK = {
  csr: "",
  template: "",
  ca: "",
  validity: "",
  altNames: "",
  copyCommonName: false,
  values: {} as Record<string, string>,
  /** In place of `values`, for someone who may not read the template. */
  valuesJson: "",
  sda: "",
  apiPassthrough: "",
};

type Fields = typeof BLANK;
type Request = Omit<Params<Endpoints["issueCertificate"]>, "dryRun" | "idempotencyToken">;

export interface RequestForm {
  fields: Fields;
  /** Undefined if it cannot be read. */
  template: Reply<"getTemplate"> | undefined;
  placeholders: Placeholder[];
  isLoading: boolean;
  change(part: Partial<Fields>): void;
  /** Throws if a field is not the JSON that it should be. */
  toRequest(): Request;
}

const DEFAULT_TEMPLATE = "EndEntityCertificate";

export function useRequestForm(key: string): RequestForm {
  const [kept, keep] = useDraft<Fields>(key);
  const [linked, setLinked] = useState(usePlace().query.template);
  const fields = { ...BLANK, ...kept, ...(linked && { template: linked }) };

  const name = useSettled(fields.template) || DEFAULT_TEMPLATE;
  const loading = useLoadIf(may("pki:GetTemplate"), () => api.getTemplate({ name }), [name]);
  const isLoading =
    may("pki:GetTemplate") && (loading.isBusy || name !== (fields.template || DEFAULT_TEMPLATE));
  const template = loading.data;
  const placeholders = template ? placeholdersOf(template.valuesSchema) : [];

  const unlessBlank = <T,>(text: string, read: (text: string) => T): T | undefined =>
    text.trim() === "" ? undefined : read(text);
  return {
    fields,
    template,
    placeholders,
    isLoading,
    change(part: Partial<Fields>): void {
      setLinked(undefined);
      keep({ ...fields, ...part });
    },
    toRequest: () => ({
      csr: fields.csr,
      template: fields.template.trim() || undefined,
      ca: fields.ca.trim() || undefined,
      validity: fields.validity.trim() || undefined,
      altNames: unlessBlank(fields.altNames, toAltNames),
      copyCommonName: fields.copyCommonName || undefined,
      values: template
        ? toValues(placeholders, fields.values)
        : unlessBlank(fields.valuesJson, (text) => parseObject(text, "Values")),
      subjectDirectoryAttributes: unlessBlank(fields.sda, (text) => parseJson(text, "Subject directory")),
      apiPassthrough: unlessBlank(fields.apiPassthrough, (text) => parseObject(text, "API passthrough")),
    }),
  };
}

const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[\s\S]*?(-----END [A-Z ]*PRIVATE KEY-----|$)/g;

/** `openssl req` can write the key into the same file. It must be neither stored nor sent. */
function withoutPrivateKey(text: string): string {
  const rest = text.replace(PRIVATE_KEY, "");
  if (rest !== text) toast("That held a private key, which was left out");
  return rest;
}

/** `children` are further options. */
export function RequestFields({
  form,
  children,
}: {
  form: RequestForm;
  children?: ComponentChildren;
}): VNode {
  const { fields, template, placeholders, isLoading, change } = form;
  const templates = useChoices("pki:ListTemplates", api.listTemplates).toSorted(
    (left, right) => Number(left.builtIn) - Number(right.builtIn),
  );
  const definition = template?.definition;
  const isUnknown = !template && !isLoading;
  const sdaRule = definition?.subjectDirectoryAttributes;
  return (
    <>
      <NameField
        label="Template"
        placeholder={`Default (${DEFAULT_TEMPLATE})`}
        hint={template?.description}
        choices={templates.map(({ name }) => name)}
        value={fields.template}
        onChange={(name) => change({ template: name })}
      />
      <TextArea
        label="CSR"
        placeholder="Paste a certificate signing request, or drop its file here (PEM or DER)"
        required
        decodeFile={fileAsText}
        value={fields.csr}
        onChange={(text) => change({ csr: withoutPrivateKey(text) })}
      />
      <TextField
        label="Add names"
        placeholder="printer.example.com, 192.0.2.7"
        hint="DNS names, IP addresses, URIs or e-mail addresses that the CSR lacks"
        value={fields.altNames}
        onChange={(altNames) => change({ altNames })}
      />
      <Checkbox
        label="Add the host in the common name too"
        value={fields.copyCommonName}
        onChange={(copyCommonName) => change({ copyCommonName })}
      />
      <div class="field-grid">
        <CaField unset="The default CA" value={fields.ca} onChange={(ca) => change({ ca })} />
        <TextField
          label="Validity"
          placeholder={definition?.defaultValidity ?? "30d"}
          hint={`Such as 12h, 90d or 5y${definition?.maxValidity ? `; at most ${definition.maxValidity}` : ""}`}
          value={fields.validity}
          onChange={(validity) => change({ validity })}
        />
      </div>
      <ValueFields
        placeholders={placeholders}
        value={fields.values}
        onChange={(values) => change({ values })}
      />
      {isUnknown && (
        <TextArea
          label="Values"
          hint="A JSON object, if the template has placeholders"
          rows={2}
          decodeFile={decodeText}
          value={fields.valuesJson}
          onChange={(valuesJson) => change({ valuesJson })}
        />
      )}
      {(isUnknown || sdaRule || fields.sda) && (
        <TextArea
          label="Subject directory"
          hint={`${sdaRule === "required" ? "This template requires it. " : ""}JSON: a tree of {"type", "value"}, or attributes such as {"countryOfResidence": "DE"}`}
          required={sdaRule === "required"}
          decodeFile={decodeText}
          value={fields.sda}
          onChange={(sda) => change({ sda })}
        />
      )}
      <Disclosure summary={fields.apiPassthrough ? "More options (API passthrough is set)" : "More options"}>
        <TextArea
          label="API passthrough"
          hint="JSON in the shape of AWS's ApiPassthrough, for a template that takes it"
          rows={3}
          decodeFile={decodeText}
          value={fields.apiPassthrough}
          onChange={(apiPassthrough) => change({ apiPassthrough })}
        />
        {children}
      </Disclosure>
    </>
  );
}
