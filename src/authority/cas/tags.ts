import type { caEndpoints } from "../../api/cas/index.js";
import type { Input, Output } from "../../api/endpoint.js";
import { MAX_TAGS } from "../../api/shared.js";
import { badInput, quote } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { ConfigEdit } from "../../core/edit.js";
import type { Tags } from "../../identity/records.js";
import { requestTagKeys } from "../iam/principals.js";
import { authorizeOnLiveCa } from "./lookup.js";
import { CAS, type Ca } from "./record.js";
import { caView } from "./replies.js";

type Tagging = (typeof caEndpoints)["tagCa"];

export interface TagChange {
  ca: string;
  set?: Tags | undefined;
  /** With a value, the tag goes only if it has that value. */
  remove?: readonly { key: string; value?: string | undefined }[] | undefined;
}

/** Both halves are judged against the tags as they were. */
export function stageTagChange(call: Call, edit: ConfigEdit, { ca: reference, set, remove }: TagChange): Ca {
  const removedKeys = { "aws:TagKeys": remove?.map(({ key }) => key) ?? [] };
  const untagged =
    remove &&
    authorizeOnLiveCa(call, {
      action: "acm-pca:UntagCertificateAuthority",
      ca: reference,
      context: removedKeys,
    });
  const tagged =
    set &&
    authorizeOnLiveCa(call, {
      action: "acm-pca:TagCertificateAuthority",
      ca: reference,
      context: requestTagKeys(set),
    });
  const ca = tagged ?? untagged;
  if (!ca) throw badInput("invalid_request", "Give set, remove or both", { field: "set" });

  const kept = Object.entries(ca.body.tags).filter(
    ([name, held]) => !remove?.some(({ key, value = held }) => key === name && value === held),
  );
  const tags = { ...Object.fromEntries(kept), ...set };
  checkTags(tags);
  return edit.put(CAS, ca.name, { ...ca.body, tags });
}

function checkTags(tags: Tags): void {
  const names = Object.keys(tags);
  if (names.length > MAX_TAGS) throw badInput("too_many_tags", `A CA may have ${MAX_TAGS} tags at most`);
  const folded = names.map((name) => name.toLowerCase());
  const twin = names.find((name, index) => folded.indexOf(name.toLowerCase()) !== index);
  if (twin !== undefined)
    throw badInput(
      "tag_invalid",
      `The tag ${quote(twin)} differs from another only by case, which policies ignore`,
    );
}

export function stageCaTags(call: Call, edit: ConfigEdit, input: Input<Tagging>): Output<Tagging> {
  const ca = stageTagChange(call, edit, { ...input, remove: input.remove?.map((key) => ({ key })) });
  return { tags: caView(call, ca, edit.config).tags };
}
