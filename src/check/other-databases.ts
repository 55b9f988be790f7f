const OTHER_DATABASE =
  /(?<![a-z\d])(?:mysql|mariadb|oracle|mssql|sql_?server|db2|h2|hsql(?:db)?|derby|sqlite|sybase|hana|informix|firebird)(?:\d+[a-z]?)?(?![a-z\d])/i;

/** Projects keep SQL for each database that they support, under names such as `schema-mysql.sql` or `lock_oracle`. */
export const namesOtherDatabase = (name: string): boolean => OTHER_DATABASE.test(name) && !/postgres/i.test(name);
