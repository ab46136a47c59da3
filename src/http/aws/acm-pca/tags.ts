import { MAX_TAGS } from "../../../api/shared.js";
import { authorizeOnLiveCa } from "../../../authority/cas/lookup.js";
import { stageTagChange } from "../../../authority/cas/tags.js";
import { pageOf, paging } from "./paging.js";
import { type Operation, onCa, operation, tagList, tagsFrom } from "./shapes.js";

const TagCertificateAuthority = operation({ ...onCa, Tags: tagList.min(1) }, async (call, input) => {
  const set = tagsFrom(input.Tags);
  await call.edit((edit) => stageTagChange(call, edit, { ca: input.CertificateAuthorityArn, set }));
});

const UntagCertificateAuthority = operation(
  { ...onCa, Tags: tagList.min(1).max(MAX_TAGS) },
  async (call, input) => {
    // Only to check them.
    tagsFrom(input.Tags);
    const remove = input.Tags.map(({ Key, Value }) => ({ key: Key, value: Value }));
    await call.edit((edit) => stageTagChange(call, edit, { ca: input.CertificateAuthorityArn, remove }));
  },
);

const ListTags = operation({ ...onCa, ...paging }, (call, input) => {
  const { tags } = authorizeOnLiveCa(call, {
    action: "acm-pca:ListTags",
    ca: input.CertificateAuthorityArn,
  }).body;
  return pageOf(input, {
    member: "Tags",
    items: Object.entries(tags).map(([name, value]) => ({ name, value })),
    view: ({ name, value }) => ({ Key: name, Value: value }),
  });
});

export const tagOperations: Record<string, Operation> = {
  TagCertificateAuthority,
  UntagCertificateAuthority,
  ListTags,
};
