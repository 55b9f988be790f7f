<?xml version="1.0" encoding="UTF-8"?>
<entity-mappings xmlns="https://jakarta.ee/xml/ns/persistence/orm" version="3.2">
  <named-query name="Employee.byName">
    <query>SELECT e FROM Employee e WHERE e.name = :name</query>
  </named-query>
  <named-native-query name="Employee.namesUnder">
    <query>SELECT name FROM employees WHERE age &lt; ?1 ORDER BY id</query>
  </named-native-query>
</entity-mappings>
