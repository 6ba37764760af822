//! Proving on a real scheduler and real workers, each a process on loopback.

#[cfg(all(feature = "ballista", unix))]
mod faults;
#[cfg(all(feature = "ballista", unix))]
mod processes;
#[cfg(all(feature = "ballista", unix))]
mod proofs;

#[cfg(not(feature = "ballista"))]
#[tokio::test]
async fn without_the_feature_each_command_says_how_to_get_it() {
    use crate::common::{Owner, TOTALS, dfzk};

    let owner = Owner::new().await;
    let prove = ["prove", "db", "--sql", TOTALS, "--out", "proof", "--cluster", "df://127.0.0.1:0"];
    for command in [&["scheduler", "--listen", "127.0.0.1:0"][..], &["worker", "--scheduler", "127.0.0.1:0"], &prove] {
        assert!(dfzk(owner.folder.path(), 2, command).stderr.contains("--features ballista"));
    }
    assert!(!owner.folder.path().join("proof").exists());
}
