//! What MySQL's tools write. `mysqldump.sql` is the output of `mysqldump --routines` for tables of this test's own.

use super::{folder, rows, shape};
use crate::import::{assert_mentions, notes};

#[tokio::test]
async fn a_dump_commits_with_its_keys() {
    let customer = "id,email,name,key,tier,active,joined,referrer\n\
                    4000000000,a@x,Ann,k1,it's gold,1,9999-12-31 23:59:59,\n\
                    2,b@x,,k2,new,2,2024-01-31 10:00:00,4000000000\n";
    let sale = "id,customer,amount,twice,weight,born,seen,tags,extra\n1,2,10.50,21.00,1.500,1999,2024-01-31 10:00:00.123,a,7\n";
    let files = [("customer.csv", customer), ("sale.csv", sale)];
    let database = folder(include_str!("mysqldump.sql"), &files).commit().await.unwrap();
    assert_eq!(
        shape(&database, "customer"),
        "id uint32 not null; email utf8 not null 40; name utf8 60; key utf8 3; tier utf8 not null 9; \
         active int8 not null; joined timestamp(us); referrer uint32; unique (id); unique (email); unique (name); \
         foreign key (referrer) references customer (id)"
    );
    assert_eq!(
        shape(&database, "sale"),
        "id uint64 not null; customer uint32 not null; amount decimal128(10,2) not null; twice decimal128(11,2); \
         weight float64; born int16; seen timestamp(ms); tags utf8 30; extra utf8 30; unique (id); \
         foreign key (customer) references customer (id)"
    );
    assert_eq!(rows(&database, "SELECT sum(active), max(joined) FROM customer").await, "3 9999-12-31T23:59:59");
    for phrase in ["aren't committed: `log`\n", "(`key`)))` is neither checked", "whatever its collation"] {
        assert_mentions(notes(&database), phrase);
    }
}

#[tokio::test]
async fn keys_may_come_last_and_need_not_be_unique() {
    let schema = r"# Made by hand
        USE `shop`;
        CREATE TABLE a (id int(11) NOT NULL, kind int(3) zerofill, size enum('5\'', 'a\\b')) ENGINE=InnoDB;
        CREATE TABLE b (a int, kind int unsigned COMMENT 'it\'s') ENGINE=InnoDB; # it's the last
        DELIMITER $$
        CREATE TRIGGER c AFTER INSERT ON a FOR EACH ROW BEGIN DELETE FROM b; END$$
        DELIMITER ;
        ALTER TABLE a ADD PRIMARY KEY (id) USING BTREE, ADD KEY kind (kind), MODIFY id bigint NOT NULL AUTO_INCREMENT, AUTO_INCREMENT=5;
        ALTER TABLE b ADD CONSTRAINT FOREIGN KEY own (a) REFERENCES a (id), ADD FOREIGN KEY (kind) REFERENCES a (kind);";
    let files = [("a.csv", "id,kind,size\n1,002,5'\n2,002,a\\b\n"), ("b.csv", "a,kind\n1,2\n")];
    let database = folder(schema, &files).commit().await.unwrap();
    assert_eq!(shape(&database, "a"), "id int64 not null; kind uint32; size utf8 3; unique (id)");
    assert_eq!(shape(&database, "b"), "a int32; kind uint32; foreign key (a) references a (id)");
    assert_mentions(notes(&database), "the columns that it refers to are no committed key");
    assert_eq!(rows(&database, "SELECT size FROM shop.a").await, "5', a\\b");
}

#[tokio::test]
async fn an_export_has_its_nulls_and_its_empty_texts() {
    let schema =
        "CREATE TABLE t (id int NOT NULL, tag varchar(4) NOT NULL, note text, size enum('s', 'm')) ENGINE=InnoDB;
        source more.sql
        ALTER TABLE t ADD PRIMARY KEY (id), ADD FOREIGN KEY include (id) REFERENCES t (id);";
    let quoted = "'id','tag','note','size'\n'1','','','NULL'\n'2','a','\\N','s'\n".replace('\'', "\"");
    let database = folder(schema, &[("t.csv", &quoted)]).commit().await.unwrap();
    assert_mentions(shape(&database, "t"), "unique (id); foreign key (id) references t (id)");
    assert_eq!(rows(&database, "SELECT count(tag), count(note), count(size) FROM t").await, "2 0 1");
    assert_mentions(notes(&database), "`note` has NULL for `\"\"`, from line 2 on");
}

#[tokio::test]
async fn a_key_that_fails_for_how_cells_were_read_names_the_option() {
    for (cells, option) in [("1,NULL\n2,NULL\n", "--null NULL"), ("1,x\n2,x \n", "--verbatim")] {
        let folder = folder("CREATE TABLE t (v TEXT UNIQUE)", &[("t.csv", &format!("id,v\n{cells}"))]);
        assert_mentions(folder.commit().await.unwrap_err(), option);
    }
}
