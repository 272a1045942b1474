//! The promises made to users of the release 15e54c9: their programs keep working, and their files
//! keep opening. That release wrote everything in `files` from `problem.toml` and the built-in
//! models. Add to these tests and files, but never change them.

mod command;
mod library;
