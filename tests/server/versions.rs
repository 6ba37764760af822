//! A server that takes up new versions, and a client that follows them.

use std::path::Path;

use datafusion_zk::{Database, Server};

use super::fixture::{ANA, COUNT, Hosted, add_visit, dfzk_as, publish, query};
use crate::common::{Owner, rejection, text};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_library_follows_only_when_asked_to() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let mut client = hosted.client(&owner.database, ANA).await;
    assert_eq!(text(&[client.query(COUNT).await.unwrap().rows]), "5");
    add_visit(&owner, &add_visit(&owner, &owner.database, 6).await, 7).await;
    assert!(rejection(client.query(COUNT).await).contains("has version 3, but version 1"));

    let mut steps = Vec::new();
    let answer = client.follow_and_query(COUNT, |next| {
        steps.push(next.version());
        Ok(())
    });
    assert_eq!(text(&[answer.await.unwrap().rows]), "7");
    assert_eq!((steps, client.commitment().version()), (vec![2, 3], 3));
}

#[tokio::test(flavor = "multi_thread")]
async fn once_it_has_followed_the_command_refuses_a_rollback_and_a_fork() {
    let owner = Owner::new().await;
    let at = publish(&owner);
    copy(&at.join("db"), &at.join("backup"));
    let backup = Database::open(&owner.context, &at.join("backup").to_string_lossy()).await.unwrap();
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let restored = Hosted::new(Server::new(backup.clone())).await;
    let follow = |url, code| dfzk_as(ANA, at, code, &query(url, COUNT, &["--follow"]));
    assert_eq!(follow(&restored.url, 0).stdout, "n\n5\n");

    let second = add_visit(&owner, &owner.database, 6).await;
    assert!(dfzk_as(ANA, at, 1, &query(&hosted.url, COUNT, &[])).stderr.contains("--follow"));
    let followed = follow(&hosted.url, 0);
    assert!(followed.stdout == "n\n6\n" && followed.stderr.contains("INSERT INTO visit"), "{}", followed.stderr);
    assert!(!follow(&hosted.url, 0).stderr.contains("followed"));

    assert!(follow(&restored.url, 1).stderr.contains("rollback"));
    assert!(dfzk_as(ANA, at, 1, &query(&restored.url, COUNT, &[])).stderr.contains("rollback"));
    let fork = add_visit(&owner, &backup, 66).await;
    assert!(follow(&restored.url, 1).stderr.contains("fork"));
    add_visit(&owner, &fork, 67).await;
    assert!(follow(&restored.url, 1).stderr.contains("doesn't follow version 2"));

    // Starting from a version that was passed on the way leads to the same memory.
    let third = add_visit(&owner, &second, 7).await;
    assert_eq!(follow(&hosted.url, 0).stdout, "n\n7\n");
    dfzk_as(ANA, at, 0, &["fetch", &hosted.url, "--at", "2", "--out", "trusted.json"]);
    assert_eq!(std::fs::read(at.join("trusted.json")).unwrap(), second.commitment().to_json());
    assert!(!follow(&hosted.url, 0).stderr.contains("followed"));
    assert!(dfzk_as(ANA, at, 2, &["fetch", &hosted.url, "--at", "4"]).stderr.contains("no version 4"));

    std::fs::write(at.join(format!("state/v1/{}.json", third.commitment().digest())), "{").unwrap();
    assert!(follow(&hosted.url, 2).stderr.contains("damaged"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_older_commitment_does_not_lead_to_a_version_that_was_passed() {
    let owner = Owner::new().await;
    let (first, second) = (owner.commitment_json(), add_visit(&owner, &owner.database, 6).await);
    let at = publish(&owner);
    copy(&at.join("db"), &at.join("backup"));
    let backup = Database::open(&owner.context, &at.join("backup").to_string_lossy()).await.unwrap();
    let hosted = Hosted::new(Server::new(add_visit(&owner, &second, 7).await)).await;
    let restored = Hosted::new(Server::new(backup)).await;
    let follow = |url, code| dfzk_as(ANA, at, code, &query(url, COUNT, &["--follow"]));
    assert_eq!(follow(&hosted.url, 0).stdout, "n\n7\n");
    std::fs::write(at.join("trusted.json"), first).unwrap();
    assert!(follow(&restored.url, 1).stderr.contains("rollback"));
    assert_eq!(follow(&hosted.url, 0).stdout, "n\n7\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_keeps_its_version_while_the_location_is_broken_or_rolled_back() {
    let owner = Owner::new().await;
    let (first, second) = (owner.commitment_json(), add_visit(&owner, &owner.database, 6).await);
    let hosted = Hosted::new(Server::new(second.clone())).await;
    let client = hosted.client(&second, ANA).await;
    for contents in [&b"{"[..], &first] {
        std::fs::write(owner.folder.path().join("db/commitment.json"), contents).unwrap();
        assert_eq!(text(&[client.query(COUNT).await.unwrap().rows]), "6");
    }
}
