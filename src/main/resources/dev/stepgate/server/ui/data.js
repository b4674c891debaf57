import { useEffect, useState } from "./lib/preact.js";
import { isRefusal } from "./api.js";

/**
 * Loads when `inputs` change, and again each `every` milliseconds while the tab is visible and
 * `isFinal` does not hold. What was loaded stays on show through a later failure.
 */
export function useLoad(load, inputs, { every, isFinal = () => false } = {}) {
  const [state, setState] = useState({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let wanted = true;
    let alarm;
    const later = () => {
      if (every && wanted) alarm = setTimeout(() => (document.hidden ? later() : refresh()), every);
    };
    const refresh = async () => {
      try {
        const data = await load();
        if (wanted) setState({ data });
        if (!isFinal(data)) later();
      } catch (error) {
        if (wanted) setState((before) => ({ data: before.data, error }));
        if (!isRefusal(error)) later();
      }
    };
    refresh();
    return () => {
      wanted = false;
      clearTimeout(alarm);
    };
  }, [...inputs, round]);
  return { ...state, reload: () => setRound((before) => before + 1) };
}

/** Something that a button does: `run` takes the work, and the rest says how it went. */
export function useAction() {
  const [state, setState] = useState({});
  const run = async (work) => {
    setState({ busy: true });
    try {
      setState({ result: await work() });
    } catch (error) {
      setState({ error });
    }
  };
  return { ...state, run };
}
