//! Whose clock a served query reads.

use datafusion_zk::{AsOf, Error, Policy, Proof, Server, Views, explain_as_of};

use super::fixture::{ANA, COUNT, Hosted, dfzk_as, policy, publish, query};
use super::lying::replaying;
use crate::common::{Owner, text};

const TODAY: &str = "SELECT current_date AS today, count(*) AS n FROM visit";

fn instant(text: &str) -> AsOf {
    text.parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_gets_its_own_instant_and_no_other() {
    let owner = Owner::new().await;
    let hosted = Hosted::new(Server::new(owner.database.clone())).await;
    let client = hosted.client(&owner.database, ANA).await;
    let ask = async |day: &str, sql: &str| client.clone().as_of(instant(day)).query(sql).await.unwrap();
    let first = ask("2024-06-03", TODAY).await;
    assert_eq!(text(&[first.rows]), "2024-06-03 5");
    assert_eq!(text(&[ask("2024-06-04", TODAY).await.rows]), "2024-06-04 5");
    // Equal bytes can come only from the cache.
    assert_eq!(ask("2024-06-03", TODAY).await.proof.to_bytes(), first.proof.to_bytes());
    assert_eq!(ask("2024-06-03", COUNT).await.proof.to_bytes(), ask("2024-06-04", COUNT).await.proof.to_bytes());

    let before = AsOf::now();
    let stock = hosted.stream(TODAY).await;
    let proof = Proof::from_bytes(&Vec::from_iter(stock.iter().flat_map(|message| message.app_metadata.clone())));
    for proof in [proof.unwrap(), client.query(TODAY).await.unwrap().proof] {
        assert!((before..=AsOf::now()).contains(&proof.as_of().unwrap()));
    }

    let (at, stale) = (publish(&owner), replaying(stock).await);
    assert!(dfzk_as(ANA, at, 1, &query(&stale, TODAY, &[])).stderr.contains("the proof is as of"));
    let printed = dfzk_as(ANA, at, 0, &query(&hosted.url, TODAY, &["--as-of", "2024-06-03"]));
    assert_eq!(printed.stdout, "today,n\n2024-06-03,5\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_instant_gets_round_no_rule() {
    let owner = Owner::new().await;
    let views = "CREATE VIEW open AS SELECT id FROM visit WHERE id < 3 OR now() > '2200-01-01';\
        CREATE VIEW Outer_View AS SELECT id FROM open; CREATE VIEW ids AS SELECT id FROM visit;";
    let rules =
        format!("version = 1\nviews = \"{views}\"\n[clients.ana]\ntoken = '{ANA}'\nviews = ['outer_view', 'ids']");
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(Policy::from_toml(&rules).unwrap())).await;
    let client = hosted.client(&owner.database, ANA).await.views(Views::parse(views).unwrap());
    let embargoed = "SELECT count(*) FROM outer_view";
    assert_eq!(text(&[client.query(embargoed).await.unwrap().rows]), "2");
    let client = client.as_of(instant("2201-01-01"));
    let refusal = client.query(embargoed).await.unwrap_err();
    assert!(matches!(&refusal, Error::Refused(why) if why.contains("`open` reads the clock")), "{refusal}");
    assert_eq!(text(&[client.query("SELECT current_date, count(*) FROM ids").await.unwrap().rows]), "2201-01-01 5");

    let dear = "SELECT count(*) FROM visit WHERE id * id * id * (extract(year FROM now()) / 2200) < 7";
    let columns = |as_of| explain_as_of(owner.database.commitment(), dear, 0, as_of).unwrap().cost.columns;
    assert!(columns(AsOf::now()) < columns(instant("2201-01-01")));
    let limited = policy("", &format!("max_circuit_columns = {}", columns(AsOf::now())));
    let hosted = Hosted::new(Server::new(owner.database.clone()).policy(limited)).await;
    let client = hosted.client(&owner.database, ANA).await;
    client.query(dear).await.unwrap();
    let refusal = client.as_of(instant("2201-01-01")).query(dear).await.unwrap_err();
    assert!(matches!(&refusal, Error::Refused(why) if why.contains("max_circuit_columns")), "{refusal}");
}
