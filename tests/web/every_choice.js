// Makes every choice that the form offers for a study, and then takes it back.
async (study) => {
  const { store, announce } = await import("/static/js/study/store.js");
  const { editField, inferModes } = await import("/static/js/form/editing.js");
  const { contextOf, resolve, shown } = await import("/static/js/form/fields/index.js");
  const load = () => {
    Object.assign(store, { study, modes: inferModes(study) });
    announce("loaded");
  };
  load();
  const context = contextOf(store);
  return shown(context).flatMap((field) => {
    const before = field.key ? context.get(field.key) : context[field.mode];
    const values = field.flag ?? resolve(field.options, context)?.filter(Boolean).map(([value]) => value) ?? [];
    return values.filter((value) => value !== (before ?? field.usual)).map((value) => {
      load();
      editField(field, value);
      const chosen = store.study;
      const keys = shown(contextOf(store)).map(({ key }) => key);
      editField(field, before);
      return { choice: `${field.key ?? field.mode} = ${value}`, chosen, keys, restored: store.study };
    });
  });
}
