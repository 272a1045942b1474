//! The `driftmesh` command.

fn main() -> std::process::ExitCode {
    driftmesh::cli::main()
}
