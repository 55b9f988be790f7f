package clients.jpa;

import clients.Steps;
import java.util.Map;
import javax.sql.DataSource;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Profile;
import org.springframework.orm.jpa.LocalContainerEntityManagerFactoryBean;
import org.springframework.orm.jpa.vendor.EclipseLinkJpaVendorAdapter;

/** A Spring Data JPA application. The argument is its provider: hibernate or eclipselink. */
@SpringBootApplication(proxyBeanMethods = false)
public class Application {
  public static void main(String[] args) throws Exception {
    var output = Steps.claimOutput();
    try (var context = SpringApplication.run(Application.class, "--spring.profiles.active=" + args[0])) {
      var concatenated = context.getBean(Concatenated.class);
      var constants = context.getBean(Constants.class);
      Steps.serve(output, Map.of(
          "bound", context.getBean(Bound.class),
          "constants", constants,
          "another constant", constants::another,
          "mistakes", context.getBean(Mistakes.class),
          "concatenated", concatenated::queries,
          "injected", concatenated::injected,
          "rollback", concatenated::rollback,
          "many values", concatenated::manyValues));
    }
  }

  @Bean
  @Profile("eclipselink")
  LocalContainerEntityManagerFactoryBean entityManagerFactory(DataSource pool) {
    var factory = new LocalContainerEntityManagerFactoryBean();
    factory.setDataSource(pool);
    factory.setPackagesToScan("clients.jpa");
    factory.setJpaVendorAdapter(new EclipseLinkJpaVendorAdapter());
    factory.setJpaPropertyMap(Map.of(
        "eclipselink.weaving", "false",
        "eclipselink.cache.shared.default", "false",
        "eclipselink.jdbc.batch-writing", "JDBC",
        "eclipselink.logging.level", "SEVERE"));
    return factory;
  }
}
