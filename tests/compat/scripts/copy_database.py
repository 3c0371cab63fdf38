"""Makes the released tables in the database at the second URL, and copies the first one's rows into them."""

import sys
from contextlib import closing

from hushmean_server.storage import tables
from hushmean_server.storage.database import Database
from hushmean_server.storage.migrate import migrate

with closing(Database(sys.argv[1])) as source, closing(Database(sys.argv[2])) as target:
    migrate(target)
    with source.read() as reading, target.write() as writing:
        for table in tables.metadata.sorted_tables:
            if rows := reading.execute(table.select()).mappings().all():
                writing.execute(table.insert(), [dict(row) for row in rows])
        writing.exec_driver_sql("SELECT setval('studies_id_seq', (SELECT max(id) FROM studies))")
