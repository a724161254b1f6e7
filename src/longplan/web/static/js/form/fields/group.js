/** Let several fields apply only under one further condition. */
export const only = (condition, fields) =>
  fields.map((field) => ({ ...field, when: (c) => condition(c) && (field.when?.(c) ?? true) }));

export const advanced = (fields) => fields.map((field) => ({ ...field, isAdvanced: true }));
