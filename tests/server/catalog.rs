//! What drivers learn of a database before they query it.

use std::collections::BTreeMap;

use arrow::array::{Array, AsArray, Float64Array, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Schema, UInt32Type};
use arrow_flight::flight_service_client::FlightServiceClient;
use arrow_flight::sql::{
    Any, CommandGetCrossReference, CommandGetDbSchemas, CommandGetExportedKeys, CommandGetImportedKeys,
    CommandGetPrimaryKeys, CommandGetSqlInfo, CommandGetTables, CommandPreparedStatementQuery, CommandStatementQuery,
    ProstMessageExt, SqlInfo,
};
use arrow_flight::utils::batches_to_flight_data;
use arrow_flight::{FlightDescriptor, Ticket};
use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Policy, Server, explain};
use prost::Message;
use tonic::{Code, Status};

use super::fixture::{ANA, BEN, Hosted, client, rows, shops, with_token};
use super::lying::replaying;
use crate::common::text;

async fn schema_of(hosted: &Hosted, token: &str, command: Any) -> Result<Schema, Status> {
    let request = with_token(token, FlightDescriptor::new_cmd(command.encode_to_vec()));
    let schema = FlightServiceClient::new(hosted.channel().await).get_schema(request).await?;
    Ok(schema.into_inner().try_into().unwrap())
}

async fn listing(hosted: &Hosted, token: &str, command: Any) -> RecordBatch {
    let request = with_token(token, FlightDescriptor::new_cmd(command.encode_to_vec()));
    let info = FlightServiceClient::new(hosted.channel().await).get_flight_info(request).await;
    let listed = rows(&mut hosted.stock(token).await, Ok(info.unwrap().into_inner())).await.remove(0);
    assert_eq!(*listed.schema(), schema_of(hosted, token, command).await.unwrap());
    listed
}

fn query(sql: &str) -> Any {
    CommandStatementQuery { query: sql.into(), transaction_id: None }.as_any()
}

fn primary(table: &str) -> Any {
    CommandGetPrimaryKeys { table: table.into(), ..Default::default() }.as_any()
}

fn imported(table: &str) -> Any {
    CommandGetImportedKeys { table: table.into(), ..Default::default() }.as_any()
}

fn exported(table: &str) -> Any {
    CommandGetExportedKeys { table: table.into(), ..Default::default() }.as_any()
}

/// The rows, without the catalog and the schema that all of them have.
async fn keys(hosted: &Hosted, token: &str, command: Any) -> String {
    text(&[listing(hosted, token, command).await]).replace("datafusion public ", "")
}

const BY_CODE: &str = "shop code sale code 1 sale_code_fkey shop_code_key 3 3";
const BY_PLACE: &str =
    "shop town sale town 1 sale_town_nr_fkey shop_pkey 3 3, shop nr sale nr 2 sale_town_nr_fkey shop_pkey 3 3";

#[tokio::test(flavor = "multi_thread")]
async fn keys_are_listed_as_flight_sql_defines() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database)).await;
    let between = |parent: &str, child: &str| {
        CommandGetCrossReference { pk_table: parent.into(), fk_table: child.into(), ..Default::default() }.as_any()
    };
    let in_schema = |name: &str| {
        CommandGetPrimaryKeys { catalog: None, db_schema: Some(name.into()), table: "sale".into() }.as_any()
    };
    let both = format!("{BY_CODE}, {BY_PLACE}");
    for (command, expected) in [
        (primary("shop"), "shop town shop_pkey 1, shop nr shop_pkey 2"),
        (in_schema("public"), "sale id sale_pkey 1"),
        (imported("sale"), &both),
        (exported("shop"), &both),
        (between("shop", "sale"), &both),
    ] {
        assert_eq!(keys(&hosted, "", command).await, expected);
    }
    for command in [primary("s%"), in_schema("other"), imported("shop"), exported("sale"), between("sale", "shop")] {
        assert_eq!(keys(&hosted, "", command).await, "");
    }
    let heading = async |command| {
        let schema = schema_of(&hosted, "", command).await.unwrap();
        let column = |field: &FieldRef| {
            format!("{}:{}{}", field.name(), field.data_type(), if field.is_nullable() { "?" } else { "" })
        };
        Vec::from_iter(schema.fields().iter().map(column)).join(" ").replace(":Utf8", "").replace("_name", "")
    };
    assert_eq!(heading(primary("shop")).await, "catalog? db_schema? table column key? key_sequence:Int32");
    assert_eq!(
        heading(imported("shop")).await,
        "pk_catalog? pk_db_schema? pk_table pk_column fk_catalog? fk_db_schema? fk_table fk_column key_sequence:Int32 \
         fk_key? pk_key? update_rule:UInt8 delete_rule:UInt8"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_sees_no_key_or_schema_that_it_may_not_use() {
    let (_folder, database) = shops().await;
    let policy = format!(
        "version = 1\n[clients.ana]\ntoken = '{ANA}'\ntables = ['shop', 'sale']\ncolumns = {{ shop = ['code', 'nr'] }}\n\
         [clients.ben]\ntoken = '{BEN}'\ntables = ['sale']"
    );
    let hosted = Hosted::new(Server::new(database).policy(Policy::from_toml(&policy).unwrap())).await;
    for (token, command, expected) in [
        (ANA, primary("shop"), ""),
        (ANA, imported("sale"), BY_CODE),
        (ANA, exported("shop"), BY_CODE),
        (BEN, primary("sale"), "sale id sale_pkey 1"),
        (BEN, primary("shop"), ""),
        (BEN, imported("sale"), ""),
        (BEN, exported("shop"), ""),
    ] {
        assert_eq!(keys(&hosted, token, command).await, expected);
    }
    assert_eq!(schema_of(&hosted, ANA, query("SELECT nr FROM shop")).await.unwrap().field(0).name(), "nr");
    for (token, code) in [(ANA, Code::PermissionDenied), ("", Code::Unauthenticated)] {
        assert_eq!(schema_of(&hosted, token, query("SELECT town FROM shop")).await.unwrap_err().code(), code);
    }
    let ticket = Ticket::new(primary("sale").encode_to_vec());
    assert_eq!(hosted.redeem("", ticket).await.unwrap_err().code(), Code::Unauthenticated);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_table_is_listed_in_its_own_schema_to_those_who_may_use_it() {
    let (context, folder) = (SessionContext::new(), tempfile::tempdir().unwrap());
    context.sql("CREATE TABLE member (id INT) AS VALUES (1)").await.unwrap();
    let builder = Database::builder().table("member").schema_sql("CREATE TABLE cd.member (id INT PRIMARY KEY)");
    let database =
        builder.certificate(false).commit(&context, &folder.path().join("db").to_string_lossy()).await.unwrap();
    let policy =
        format!("version = 1\n[clients.ana]\ntoken = '{ANA}'\ntables = ['member']\n[clients.ben]\ntoken = '{BEN}'");
    let hosted = Hosted::new(Server::new(database).policy(Policy::from_toml(&policy).unwrap())).await;
    for (token, command, expected) in [
        (ANA, CommandGetDbSchemas::default().as_any(), "datafusion cd, datafusion public"),
        (BEN, CommandGetDbSchemas::default().as_any(), "datafusion public"),
        (ANA, CommandGetTables::default().as_any(), "datafusion cd member TABLE"),
        (ANA, primary("member"), "datafusion cd member id member_pkey 1"),
    ] {
        assert_eq!(text(&[listing(&hosted, token, command).await]), expected);
    }
    hosted.ticket(ANA, r#"SELECT id FROM "datafusion"."cd"."member""#).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn every_route_gives_types_that_java_reads_with_each_decimals_digits() {
    use DataType::*;
    let stored = [Decimal32(5, 2), Decimal64(12, 3), Decimal256(50, 1), Float16, Utf8View];
    let column = |it: &DataType| (it.to_string(), cast(&Float64Array::from(vec![-1.5]), it).unwrap());
    let (context, folder) = (SessionContext::new(), tempfile::tempdir().unwrap());
    context.register_batch("t", RecordBatch::try_from_iter(stored.iter().map(column)).unwrap()).unwrap();
    let location = folder.path().join("db").to_string_lossy().into_owned();
    let database = Database::builder().table("t").certificate(false).commit(&context, &location).await.unwrap();
    let hosted = Hosted::new(Server::new(database.clone())).await;

    let (sql, mut stock) = ("SELECT * FROM t", hosted.stock("").await);
    let mut prepared = stock.prepare(sql.into(), None).await.unwrap();
    let answer = rows(&mut stock, prepared.execute().await).await;
    assert_eq!(text(&answer), "-1.50 -1.500 -1.5 -1.5 -1.5");
    let tables = listing(&hosted, "", CommandGetTables { include_schema: true, ..Default::default() }.as_any()).await;
    let ticket = Any::decode(hosted.ticket("", sql).await.unwrap().ticket).unwrap();
    // A ticket and a prepared statement hold a handle alike.
    let by_handle = CommandPreparedStatementQuery::decode(ticket.value).unwrap().as_any();
    for schema in [
        Schema::clone(answer[0].schema_ref()),
        prepared.dataset_schema().unwrap().clone(),
        arrow::ipc::convert::try_schema_from_ipc_buffer(tables["table_schema"].as_binary::<i32>().value(0)).unwrap(),
        schema_of(&hosted, "", query(sql)).await.unwrap(),
        schema_of(&hosted, "", by_handle).await.unwrap(),
    ] {
        let types = Vec::from_iter(schema.fields().iter().map(|field| field.data_type().clone()));
        assert_eq!(types, [Decimal128(5, 2), Decimal128(12, 3), Decimal256(50, 1), Float32, Utf8]);
        let fact = |key| Vec::from_iter(schema.fields().iter().filter_map(|field| field.metadata().get(key)));
        assert_eq!(fact("ARROW:FLIGHT:SQL:PRECISION"), ["5", "12", "50"]);
        assert_eq!(fact("ARROW:FLIGHT:SQL:SCALE"), ["2", "3", "1"]);
    }

    // The first release's server sent narrow types as they are.
    let proved = hosted.client(&database, ANA).await.query(sql).await.unwrap();
    let narrow = stored[..4].iter().chain([&Utf8]).zip(&stored).map(|(sent, it)| (it.to_string(), column(sent).1));
    let narrow = RecordBatch::try_from_iter(narrow).unwrap();
    let mut messages = batches_to_flight_data(&narrow.schema(), vec![narrow]).unwrap();
    messages[1].app_metadata = proved.proof.to_bytes().into();
    assert_eq!(client(&replaying(messages).await, &database, ANA).await.query(sql).await.unwrap().rows, proved.rows);
}

#[tokio::test(flavor = "multi_thread")]
async fn every_fact_is_there_in_the_type_that_jdbc_casts_it_to() {
    let (_folder, database) = shops().await;
    let hosted = Hosted::new(Server::new(database.clone())).await;
    let facts = listing(&hosted, "", CommandGetSqlInfo::default().as_any()).await;
    let (names, values) = (facts["info_name"].as_primitive::<UInt32Type>().values(), facts["value"].as_union());
    let facts: BTreeMap<_, _> = names.iter().enumerate().map(|(row, &name)| (name, values.value(row))).collect();
    // Only a server of Substrait has the two that are left out.
    for name in (0..600).filter(|&name| SqlInfo::try_from(name as i32).is_ok() && !matches!(name, 6 | 7)) {
        let expected = match name {
            0..=2 | 504 | 513 | 514 | 529..=531 => "Utf8",
            8 | 100 | 101 | 503 | 505 | 507 | 522 | 525 | 526 | 528 | 533..=535 | 538 | 540 | 564 | 567..=571 => {
                "Int32"
            }
            541..=555 | 557..=562 => "Int64",
            508..=512 => "List",
            517 => "Map",
            _ => "Boolean",
        };
        assert!(facts[&name].data_type().to_string().starts_with(expected), "{name}");
    }
    for name in SqlInfo::SqlNumericFunctions as u32..=SqlInfo::SqlDatetimeFunctions as u32 {
        for function in facts[&name].as_list::<i32>().value(0).as_string::<i32>().iter().flatten() {
            let refusal = explain(database.commitment(), &format!("SELECT \"{function}\"(id) FROM sale"), 0).err();
            assert!(!refusal.is_some_and(|why| why.to_string().contains("or use one of")), "{function}");
        }
    }
}
