// Plays an order on the map. Supply is traced from the sources at each step.
const stage = document.querySelector(".stage");
if (stage) {
  const grid = JSON.parse(stage.dataset.grid), panel = stage.parentElement;
  const at = grid.xy.map(() => []);
  grid.ends.forEach(([a, b], branch) => { at[a].push(branch); at[b].push(branch); });
  const slider = panel.querySelector("input"), play = panel.querySelector(".play");
  let order, title, timer;

  const supply = openings => {
    const live = grid.xy.map(() => false), waiting = [...grid.sources];
    while (waiting.length) {
      const bus = waiting.pop();
      if (live[bus]) continue;
      live[bus] = true;
      for (const branch of at[bus]) if (!openings[branch]) waiting.push(...grid.ends[branch]);
    }
    return live;
  };
  // Isolation is one event, so its steps count from the start.
  const after = count => {
    const openings = [...grid.openings];
    if (order.opens) order.fault.forEach(branch => openings[branch]++);
    order.steps.forEach((step, number) => {
      if (number < count || step.isolates) openings[step.branch] += step.opens ? 1 : -1;
    });
    return openings;
  };
  const make = (tag, parent, attributes, text = "") => {
    const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  };
  const draw = () => {
    const count = Number(slider.value), openings = after(count), live = supply(openings), first = supply(after(0));
    const layers = { live: "", restored: "", dark: "", open: "", fault: "" };
    grid.ends.forEach(([a, b], branch) => {
      const lit = !live[a] ? "dark" : first[a] ? "live" : "restored";
      layers[order.fault.includes(branch) ? "fault" : openings[branch] ? "open" : lit] += `M${grid.xy[a]}L${grid.xy[b]}`;
    });
    // A bus with no closed branch shows as a dot.
    live.forEach((on, bus) => { if (!on || !first[bus]) layers[on ? "restored" : "dark"] += `M${grid.xy[bus]}h0`; });
    for (const [name, data] of Object.entries(layers)) stage.querySelector(`.layer.${name}`).setAttribute("d", data);
    stage.querySelectorAll(".steps .marker").forEach((marker, number) => marker.classList.toggle("later", number >= count));
    const step = count ? `Step ${count} of ${order.steps.length}: ${order.steps[count - 1].text}` : "Before the first step.";
    const dark = stage.dataset.dark = live.filter(on => !on).length;
    panel.querySelector(".caption").textContent = `${title} ${order.steps.length ? step : "No action."} Dark buses: ${dark}.`;
  };
  const stop = () => { clearInterval(timer); timer = null; play.textContent = "Play"; };
  const choose = element => {
    stop();
    document.querySelector(".chosen")?.classList.remove("chosen");
    element.classList.add("chosen");
    order = JSON.parse(element.dataset.order);
    title = element.dataset.title ?? "";
    const markers = stage.querySelector(".steps");
    markers.replaceChildren();
    const along = (branch, share) => {
      const [a, b] = grid.ends[branch].map(bus => grid.xy[bus]);
      return make("g", markers, { transform: `translate(${[0, 1].map(axis => a[axis] + share * (b[axis] - a[axis]))})` });
    };
    // A transformer has no length on the map, so its colour alone would not show.
    order.fault.forEach(branch => make("circle", along(branch, 0.5), { r: 26, class: "struck" }));
    order.steps.forEach((step, number) => {
      const place = along(step.branch, step.end === null ? 0.5 : 0.1 + 0.8 * step.end);
      const marker = make("g", place, { class: order.steps.length > 40 ? "marker small" : "marker" });
      make("title", marker, {}, `${number + 1}. ${step.text}`);
      make("circle", marker, { r: 13, fill: step.opens ? "#d7191c" : "#1a9641" });
      make("text", marker, { y: 5 }, number + 1);
    });
    slider.max = order.steps.length;
    slider.value = 0;
    draw();
  };
  const go = count => { slider.value = count; draw(); };
  slider.addEventListener("input", () => { stop(); draw(); });
  panel.querySelector(".back").addEventListener("click", () => { stop(); go(Number(slider.value) - 1); });
  panel.querySelector(".next").addEventListener("click", () => { stop(); go(Number(slider.value) + 1); });
  play.addEventListener("click", () => {
    if (timer) return stop();
    if (slider.value === slider.max) go(0);
    play.textContent = "Pause";
    timer = setInterval(() => { go(Number(slider.value) + 1); if (slider.value === slider.max) stop(); }, 1200);
  });
  const rows = [...document.querySelectorAll("[data-order]")];
  for (const row of rows.filter(each => each.tagName === "TR")) {
    row.parentElement.addEventListener("click", () => choose(row));
    row.addEventListener("keydown", event => { if (event.key === "Enter") choose(row); });
  }
  document.querySelectorAll("[data-order] tbody[data-step]").forEach(row => row.addEventListener("click", () => go(Number(row.dataset.step))));
  if (rows.length) choose(rows[0]);
}
