// What a tab keeps over a reload. A browser that refuses to store it costs nothing but that.

export function remember(name, value) {
  try {
    sessionStorage.setItem(`ms2rank ${name}`, JSON.stringify(value));
  } catch {}
}

export function recall(name) {
  try {
    return JSON.parse(sessionStorage.getItem(`ms2rank ${name}`));
  } catch {
    return null;
  }
}
