// One write through each API.

/** PATCH and UPDATE of one row. */
export const change = (user, path, table, key, fields) => ({
  function: () => user.patch(path, fields),
  dataApi: () => user.from(table).update(fields).match(key).select(),
});

export const create = (user, table, fields) => ({
  function: () => user.post(`/${table}`, fields),
  dataApi: () => user.from(table).insert(fields).select(),
});

export const remove = (user, path, table, key) => ({
  function: () => user.delete(path),
  dataApi: () => user.from(table).delete().match(key).select(),
});
