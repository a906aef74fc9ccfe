// The packed stacks of frames, and their values at the time that the slider shows.
const run = JSON.parse(document.getElementById("run").textContent);
const slider = document.getElementById("time");

async function unpack(stack) {
  const packed = Uint8Array.from(atob(stack.data), letter => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = stack.shape[0] * stack.shape[1];
  stack.steps = new Uint16Array(bytes.length / 2);
  for (let first = 0; first < stack.steps.length; first += size) {
    for (let k = 0, step = 0; k < size; k++) {
      step += bytes[2 * first + k] + 256 * bytes[2 * first + size + k];
      stack.steps[first + k] = step &= 0xffff;
    }
  }
}

// A stack's values at the present time, by their index.
function present(number) {
  const { shape: [rows, columns], levels, ranges, steps } = run.stacks[number], frame = Number(slider.value);
  const [low, high] = ranges[frame], first = frame * rows * columns, step = (high - low) / levels;
  return { rows, columns, step, at: k => steps[first + k] ? low + (steps[first + k] - 1) * step : NaN };
}
