for (const viewer of document.querySelectorAll(".viewer")) {
  const split = viewer.querySelector(".split");
  const zoom = viewer.querySelector(".zoom");
  const centre = { x: 0.5, y: 0.5 }; // of the view, as a share of the picture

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
