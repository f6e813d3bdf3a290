// Where the browser blocks its storage, the theme's scripts would stop at their first line, and the
// menus with them. So they get a stand-in, which forgets everything when the page is left.
for (const name of ["localStorage", "sessionStorage"]) {
  try {
    window[name].setItem("mpo-teach:trial", "");
    window[name].removeItem("mpo-teach:trial");
  } catch {
    const items = new Map();
    const standIn = {
      forgets: true,
      getItem: (key) => items.get(key) ?? null,
      setItem: (key, value) => items.set(key, String(value)),
      removeItem: (key) => items.delete(key),
    };
    Object.defineProperty(window, name, { value: standIn, configurable: true });
  }
}
// The theme logs an error if no colour mode is stored
if (!localStorage.getItem("mode")) localStorage.setItem("mode", "auto");
