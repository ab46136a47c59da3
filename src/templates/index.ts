export { nameKeys } from "../policy/name-keys.js";
export { type AltNames, altNamesSchema } from "./added-names.js";
export { generalNameFromApi, keyUsagesFromApi, nameFromApi } from "./api-content.js";
export {
  type ApiGeneralName,
  type ApiKeyUsage,
  type ApiPassthrough,
  type ApiSubject,
  apiGeneralNameSchema,
  apiKeyUsageSchema,
  apiPassthroughSchema,
  apiSubjectSchema,
} from "./api-passthrough.js";
export { BUILT_IN_TEMPLATES } from "./catalogue.js";
export { compileTemplate } from "./compile.js";
export { completeDraft, type Issuer } from "./complete.js";
export { type TemplateDefinition, templateDefinitionSchema } from "./definition.js";
export {
  describeTemplate,
  type TemplateDescription,
  templateDescriptionSchema,
  valuesJsonSchema,
} from "./describe.js";
export { describeWithTemplate } from "./describe-certificate.js";
export { type Draft, type DraftRequest, draftCertificate } from "./draft.js";
export { type PolicyKeys, readImportedKeys } from "./policy-keys.js";
export { previewTemplate, type TemplatePreview, templatePreviewSchema } from "./preview.js";
export type { Passthrough, Template } from "./template.js";
export { parseTemplateReference, type TemplateReference } from "./template-name.js";
export { addValidity } from "./validity.js";
