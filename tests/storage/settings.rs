//! No character of a location, no setting and no warning is lost.

use std::fs;

use super::moto::{COMMIT, DB, Moto, run_discreetly};
use super::proxy::Proxy;
use super::{TOTAL, sources};
use crate::common::{Owner, command, dfzk, run};

#[test]
fn a_location_in_a_bucket_keeps_every_character() {
    let Some(moto) = Moto::start() else { return };
    let (db, key) = ("s3://vault/q#1?a=b\\+é& ", "vault/q%231%3Fa%3Db%5C%2B%C3%A9%26%20");
    moto.request("PUT", "lake/more%232%3F.csv", b"n\n2\n");
    let digests =
        [&["commit", "s3://lake/data", "--out", db][..], &["append", db, "--table", "extra", "s3://lake/more#2?.csv"]];
    let digests = digests.map(|change| moto.dfzk(0, change).stdout);
    moto.assert_versions(db, &digests);
    assert!(moto.get(&format!("{key}/commitment.json")).starts_with(b"{"));
    moto.dfzk(0, &["history", &format!("s3://{key}")]);
    moto.dfzk(0, &["prove", db, "--sql", TOTAL, "--out", "s3://vault/proof#1"]);
    assert!(moto.get("vault/proof%231").starts_with(b"DFZKPROF"));

    let prove_to = |out| ["prove", db, "--sql", TOTAL, "--out", out];
    let (dotted, escaped) = (format!("{db}/x/../history/9"), format!("{db}/%68istory/9"));
    for (arguments, cause) in [
        (&["history", "s3://vault/q"][..], "holds no database"),
        (&["history", "s3://vault/q#2"], "took it for `s3://vault/q`"),
        (&["history", "s3://vault/a/../b"], "warning: `s3://vault/a/../b` is taken for s3://vault/b"),
        (&["history", "s3://vault/d\tb"], "control character"),
        (&["inspect", "s3://vault/proof#1\r"], "control character"),
        (&["history", "s3://vault#1/db"], "s3://BUCKET/PATH"),
        (&["history", "s3://no-such-bucket/db"], "NoSuchBucket"),
        (&prove_to(&dotted), "database's own files"),
        (&prove_to(&escaped), "database's own files"),
    ] {
        let errors = moto.dfzk(2, arguments).stderr;
        assert!(errors.contains(cause), "{arguments:?}: {errors}");
    }
}

#[cfg(unix)]
#[test]
fn a_file_url_keeps_every_character() {
    let folder = sources();
    let db = folder.path().join("q#1?a\\b ");
    dfzk(folder.path(), 0, &["commit", "data", "--out", &format!("file://{}", db.display())]);
    assert!(db.join("commitment.json").is_file());
}

#[cfg(unix)]
#[tokio::test]
async fn the_location_of_proofs_keeps_every_character() {
    let owner = Owner::new().await;
    let proofs = owner.folder.path().join("proofs#1?");
    owner.run(&format!("SET zk.proof_location = 'file://{}'", proofs.display())).await.unwrap();
    owner.run("SET zk.prove = true").await.unwrap();
    owner.run("SELECT count(*) FROM visit").await.unwrap();
    assert_eq!(fs::read_dir(proofs).unwrap().count(), 1);
}

#[test]
fn each_variable_is_used_or_warned_of() {
    let Some(proxy) = Proxy::start() else { return };
    let settings = [("AWS_SSE_KMS_KEY_ID", "made-up"), ("AWS_SECURITY_TOKEN", "token"), ("AWS_PAGER", "less")];
    let errors = proxy.dfzk(0, COMMIT, &settings).stderr;
    assert!(!errors.contains("warning"), "{errors}");
    let writes = proxy.requests("PUT", "");
    assert!(writes.len() > 5);
    for write in writes {
        assert_eq!(write.header("x-amz-server-side-encryption"), Some("aws:kms"));
        assert_eq!(write.header("x-amz-server-side-encryption-aws-kms-key-id"), Some("made-up"));
        assert_eq!(write.header("x-amz-security-token"), Some("token"));
    }
    let ignored = ["AWS_PROFILE", "AWS_USE_FIPS_ENDPOINT", "AWS_REGOIN", "AWS_ROLE_ARN", "AWS_SSE_BUCKET_KEY_ENABLED"];
    let errors =
        proxy.dfzk(0, &["audit", "s3://vault/db/commitment.json", DB], &ignored.map(|name| (name, "true"))).stderr;
    for name in ignored {
        assert_eq!(errors.matches(&format!("warning: {name} is ignored")).count(), 1, "{errors}");
    }
}

#[test]
fn a_store_is_trusted_through_the_bundle_of_authorities() {
    let folder = tempfile::tempdir().unwrap();
    let [ours, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let (identity, bundle) = (folder.path().join("identity.pem"), folder.path().join("bundle.pem"));
    fs::write(&identity, ours.cert.pem() + &ours.signing_key.serialize_pem()).unwrap();
    fs::write(&bundle, other.cert.pem() + &ours.cert.pem()).unwrap();
    let Some(moto) = Moto::start_with(Some(&identity)) else { return };
    let mut commit = moto.command(COMMIT);
    commit.env("AWS_ENDPOINT_URL", format!("https://127.0.0.1:{}", moto.port));
    let errors = run_discreetly(&mut commit, 2).stderr;
    assert!(errors.contains("certificate") && errors.contains("set AWS_CA_BUNDLE"), "{errors}");
    run_discreetly(commit.env("AWS_CA_BUNDLE", bundle), 0);
}

#[test]
fn a_cache_that_cannot_be_written_is_a_warning() {
    let folder = sources();
    let mut commit = command(folder.path(), &["commit", "data", "--out", "db"]);
    let errors = run(commit.env("DFZK_CACHE_DIR", "more.csv/cache"), 0).stderr;
    assert!(errors.contains("warning: couldn't cache more.csv/cache"), "{errors}");
}
