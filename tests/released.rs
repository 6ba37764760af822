//! Programs that were written against a release, as they stood then. They are never edited, and must compile.

// The compiler is their test, whatever its later versions think of their style.
#[allow(warnings, clippy::all)]
#[rustfmt::skip]
mod v1 {
    mod add_proving;
    mod api;
    mod hospital;
    mod readme;
}
