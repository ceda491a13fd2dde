(() => {
  const $ = (id) => document.getElementById(id);
  const viewer = $("viewer"), sheet = $("sheet"), note = $("note");
  const scans = [...document.querySelectorAll("button.scan")];
  const key = `impec-brainseg review ${location.pathname}`;
  let place = 0, showsOutlines = true, goesOn = false, isStored = true;

  // Ratings wait in the browser until the results hold them, or have been made anew.
  const pending = new Map();
  const load = () => {
    try {
      const stored = new Map(JSON.parse(localStorage.getItem(key) ?? "[]"));
      for (const { dataset } of scans) {
        const own = stored.get(dataset.scan);
        if (own?.run === dataset.run && !(Date.parse(dataset.date) >= Date.parse(own.date))) pending.set(dataset.scan, own);
      }
    } catch { isStored = false; }
  };
  const stateOf = ({ dataset }) => pending.get(dataset.scan) ?? { rating: dataset.rating, note: dataset.note };

  const change = (changes) => {
    const { dataset } = scans[place];
    // Later than what the result holds, even if this machine's clock is behind.
    const date = new Date(Math.max(Date.now(), (Date.parse(dataset.date) || 0) + 1)).toISOString();
    pending.set(dataset.scan, { ...stateOf(scans[place]), ...changes, run: dataset.run, date });
    try { localStorage.setItem(key, JSON.stringify([...pending])); } catch { isStored = false; }
    drawRatings();
  };

  const drawRating = (element, { rating, note }, withNote) => {
    element.className = rating || "unrated";
    element.textContent = (rating || "unrated") + (withNote && note ? `: ${note}` : "");
  };

  const drawRatings = () => {
    for (const scan of scans) drawRating(scan.closest("tr").cells[2].firstElementChild, stateOf(scan), true);
    $("unsaved").hidden = !pending.size;
    $("unsaved-count").textContent = pending.size === 1 ? "1 rating is" : `${pending.size} ratings are`;
    if (!scans.length) return;
    drawRating($("rating"), stateOf(scans[place]), false);
    const left = scans.filter((scan) => !stateOf(scan).rating).length;
    $("progress").textContent = `${left ? `${left} not yet rated.` : "All are rated."} `
      + (pending.size ? `${pending.size} only in this browser: save them, and close this view for the next step.` : "");
  };

  const show = (wanted) => {
    if (!scans.length) return;
    place = Math.min(Math.max(wanted, 0), scans.length - 1);
    const { dataset } = scans[place], cells = scans[place].closest("tr").cells;
    sheet.firstElementChild.src = showsOutlines ? dataset.outlines : dataset.plain;
    $("title").textContent = `${dataset.scan} (${place + 1} of ${scans.length})`;
    $("verdict").replaceChildren(cells[1].firstElementChild.cloneNode(true));
    $("remarks").replaceChildren(cells[4].firstElementChild.cloneNode(true));
    note.value = stateOf(scans[place]).note;
    goesOn = false;
    for (const source of [dataset.plain, scans[place + 1]?.dataset.outlines]) if (source) new Image().src = source;
    if (!viewer.open) viewer.showModal();
    viewer.focus();
    drawRatings();
  };

  const cell = (text) => {
    const plain = text.trim().replace(/\s+/g, " ").replace(/^[=+\-@']/, "'$&");
    return plain.includes('"') ? `"${plain.replaceAll('"', '""')}"` : plain || "n/a";
  };

  const save = () => {
    const rows = [...pending].map(([scan, one]) => [scan, one.rating, one.note, one.date, one.run].map(cell));
    const text = [["scan", "rating", "note", "date", "of_run"], ...rows].map((row) => `${row.join("\t")}\n`).join("");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
    link.download = "ratings.tsv";
    link.click();
  };

  const actions = {
    start: () => show(Math.max(scans.findIndex((scan) => !stateOf(scan).rating), 0)),
    previous: () => show(place - 1),
    next: () => show(place + 1),
    accept: () => { change({ rating: "accepted" }); show(place + 1); },
    reject: () => { change({ rating: "rejected" }); goesOn = true; note.focus(); },
    clear: () => change({ rating: "" }),
    write: () => note.focus(),
    outlines: () => { showsOutlines = !showsOutlines; show(place); },
    zoom: () => sheet.classList.toggle("zoomed"),
    close: () => viewer.close(),
    save,
  };
  const inViewer = { arrowleft: "previous", arrowright: "next", a: "accept", r: "reject", u: "clear", n: "write",
    o: "outlines", z: "zoom", s: "save" };

  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    if (event.target === note) {
      if (event.key !== "Enter" && event.key !== "Escape") return;
      event.preventDefault();
      show(place + (goesOn && event.key === "Enter"));
      return;
    }
    const action = (viewer.open ? inViewer : { arrowright: "start", s: "save" })[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    // A key that is held down must not rate scans that nobody has seen.
    if (!event.repeat || action === "previous" || action === "next") actions[action]();
  });
  note.addEventListener("input", () => change({ note: note.value }));
  sheet.addEventListener("click", (event) => {
    const [x, y] = [event.clientX / sheet.clientWidth, event.clientY / sheet.clientHeight];
    actions.zoom();
    sheet.scrollTo(x * sheet.scrollWidth - event.clientX, y * sheet.scrollHeight - event.clientY);
  });
  for (const button of document.querySelectorAll("[data-action]")) button.onclick = actions[button.dataset.action];
  scans.forEach((scan, number) => { scan.onclick = () => show(number); });
  addEventListener("storage", () => { load(); drawRatings(); });
  addEventListener("beforeunload", (event) => { if (pending.size && !isStored) event.preventDefault(); });
  load();
  drawRatings();
})();
