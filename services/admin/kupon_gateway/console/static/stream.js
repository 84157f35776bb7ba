// Published values as they come, from a moment on.

// A browser allows six connections to one host, so a hidden tab closes its stream.
export function follow(query, onValue) {
  let source;
  const listen = () => {
    source?.close();
    if (document.hidden) return;
    source = new EventSource(`/api/v1/stream?${new URLSearchParams(query)}`);
    source.addEventListener("value", ({ data }) => {
      const value = JSON.parse(data);
      query.after = value.moment - 1;
      onValue(value);
    });
  };
  document.addEventListener("visibilitychange", listen);
  listen();
  return () => {
    document.removeEventListener("visibilitychange", listen);
    source?.close();
  };
}
