//! Two pieces of work at once.

use std::sync::LazyLock;

/// Does them side by side if that `pays`. A thread of its own takes some 50 µs to start, but unlike a pool's
/// it is there after a fork.
pub(crate) fn both<A: Send, B>(
    pays: bool,
    mut first: impl FnMut() -> A + Send,
    second: impl FnOnce() -> B,
) -> (A, B) {
    static HAS_CORES: LazyLock<bool> =
        LazyLock::new(|| std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));
    if !(pays && *HAS_CORES) {
        return (first(), second());
    }
    let (own, other) = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, &mut first);
        let other = second();
        let join = |own: std::thread::ScopedJoinHandle<A>| {
            own.join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        (thread.ok().map(join), other)
    });
    (own.unwrap_or_else(first), other)
}
