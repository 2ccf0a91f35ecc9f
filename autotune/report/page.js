for (const viewer of document.querySelectorAll(".viewer")) {
  const split = viewer.querySelector(".split");
  const zoom = viewer.querySelector(".zoom");
  const centre = { x: 0.5, y: 0.5 }; // of the view, as a share of the image

  const draw = () => {
    const half = 0.5 / zoom.value;
    for (const axis of ["x", "y"]) {
      centre[axis] = Math.min(Math.max(centre[axis], half), 1 - half);
      viewer.style.setProperty(`--${axis}`, `${100 * (half - centre[axis])}%`);
    }
    viewer.style.setProperty("--zoom", zoom.value);
    viewer.style.setProperty("--split", `${split.value}%`);
  };

  viewer.addEventListener("input", draw);
  for (const pane of viewer.querySelectorAll(".pane")) {
    pane.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      const box = pane.getBoundingClientRect();
      if (Number(zoom.value) === 1) split.value = (100 * (event.clientX - box.left)) / box.width;
      centre.x -= event.movementX / box.width / zoom.value;
      centre.y -= event.movementY / box.height / zoom.value;
      draw();
    });
  }
  draw();
}

for (const group of document.querySelectorAll(".together")) {
  const panes = [...group.querySelectorAll("figure > div")];
  for (const pane of panes) {
    pane.scrollTo((pane.scrollWidth - pane.clientWidth) / 2, (pane.scrollHeight - pane.clientHeight) / 2);
    pane.addEventListener("scroll", () => {
      for (const other of panes) if (other !== pane) other.scrollTo(pane.scrollLeft, pane.scrollTop);
    });
    pane.addEventListener("dragstart", (event) => event.preventDefault());
    pane.addEventListener("pointermove", (event) => {
      if (event.buttons && event.pointerType === "mouse") pane.scrollBy(-event.movementX, -event.movementY);
    });
  }
}

for (const table of document.querySelectorAll(".sortable")) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    header.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      for (const other of headers) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const rows = [...table.tBodies[0].rows].sort((first, second) => {
        const [a, b] = [first.cells[column], second.cells[column]];
        if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent; // empty cells go last
        const difference = a.dataset.number - b.dataset.number;
        return sign * (Number.isNaN(difference) ? a.textContent.localeCompare(b.textContent) : difference);
      });
      table.tBodies[0].append(...rows);
    });
  });
}

for (const box of document.querySelectorAll(".copyable")) {
  const [code, button] = [box.querySelector("code"), box.querySelector("button")];
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(code); // for the keyboard, if the browser refuses the clipboard
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected";
    }
  });
}
