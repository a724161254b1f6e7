// A study as nested tables, addressed by dotted keys. Every change returns a copy.

export const isTable = (value) =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const names = (key) => (Array.isArray(key) ? key : key.split("."));
const own = (table, name) =>
  isTable(table) && Object.hasOwn(table, name) ? table[name] : undefined;

export const get = (tree, key) => names(key).reduce(own, tree) ?? undefined;

/** Set a key. `undefined` removes it, and with it any table that it leaves empty. */
export function set(tree, key, value) {
  if (value === undefined && get(tree, key) === undefined) return tree;
  const [name, ...rest] = names(key);
  const inner = rest.length ? set(own(tree, name), rest, value) : value;
  const copy = { ...(isTable(tree) ? tree : {}), [name]: inner };
  if (inner === undefined || (rest.length && !Object.keys(inner).length)) delete copy[name];
  return copy;
}

export const setAll = (tree, changes) =>
  Object.entries(changes).reduce((changed, [key, value]) => set(changed, key, value), tree);

/** Return the paths of all that `keys` do not cover, each as high in the tree as it can be. */
export function uncovered(tree, keys, path = []) {
  return Object.entries(tree).flatMap(([name, value]) => {
    const here = [...path, name];
    const key = here.join(".");
    if (value === null || (keys.includes(key) && !name.includes("."))) return [];
    const isEntered = here.length === 1 || keys.some((other) => other.startsWith(`${key}.`));
    return isTable(value) && isEntered ? uncovered(value, keys, here) : [here];
  });
}
