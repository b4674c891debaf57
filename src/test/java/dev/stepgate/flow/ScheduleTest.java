package dev.stepgate.flow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Instant;
import java.time.LocalDate;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ScheduleTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      textBlock =
          """
          30 2 * * * ; Europe/Berlin ; 2030-03-30T00:00:00Z ; 03-30T01:30 03-31T01:00 04-01T00:30
          30 2 * * * ; Europe/Berlin ; 2030-10-26T00:00:00Z ; 10-26T00:30 10-27T00:30 10-28T01:30
          30 2 * * * ; Europe/Berlin ; 2030-10-27T01:10:00Z ; 10-28T01:30
          0,30 2,3 * * * ; Europe/Berlin ; 2030-03-31T00:00:00Z ; 03-31T01:00 03-31T01:30 04-01T00:00
          */30 * * * * ; Europe/Berlin ; 2030-10-27T00:10:00Z ; 10-27T00:30 10-27T01:00 10-27T01:30 10-27T02:00
          */30 * * * * ; Europe/Berlin ; 2030-03-31T00:10:00Z ; 03-31T00:30 03-31T01:00 03-31T01:30
          0 9 * * SUN-THU ; UTC ; 2030-01-04T00:00:00Z ; 01-06T09:00 01-07T09:00
          0 9 * * MON-FRI ; America/New_York ; 2030-01-04T00:00:00Z ; 01-04T14:00 01-07T14:00
          0 0 13 * 5 ; UTC ; 2030-01-10T00:00:00Z ; 01-11T00:00 01-13T00:00 01-18T00:00
          0 0 * * 7 ; UTC ; 2030-01-01T00:00:00Z ; 01-06T00:00 01-13T00:00
          0 0 29 2 * ; UTC ; 2030-01-01T00:00:00Z ; 02-29T00:00 02-29T00:00
          @daily ; Asia/Kolkata ; 2030-01-01T00:00:00.5Z ; 01-01T18:30 01-02T18:30
          */30 */1 * * * ; Europe/Berlin ; 2030-10-27T00:10:00Z ; 10-27T00:30 10-27T01:00 10-27T01:30 10-27T02:00
          */30 2 * * * ; Europe/Berlin ; 2030-10-27T00:10:00Z ; 10-27T00:30 10-27T01:00 10-27T01:30 10-28T01:00
          0 */2 * * * ; Europe/Berlin ; 2030-03-30T22:10:00Z ; 03-30T23:00 03-31T02:00
          @midnight ; UTC ; 2030-01-01T00:00:00Z ; 01-02T00:00 01-03T00:00
          @annually ; UTC ; 2030-02-01T00:00:00Z ; 01-01T00:00
          */60 */24 * * * ; UTC ; 2030-01-01T00:00:00Z ; 01-02T00:00 01-03T00:00
          0 0 * jan fri-sun ; UTC ; 2030-01-01T00:00:00Z ; 01-04T00:00 01-05T00:00 01-06T00:00 01-11T00:00
          0 0 */1 * 1 ; UTC ; 2030-01-01T00:00:00Z ; 01-07T00:00 01-14T00:00
          /45,50/5 * * * * ; UTC ; 2030-01-01T00:00:00Z ; 01-01T00:45 01-01T00:50 01-01T00:55 01-01T01:00
          0 */20 * * * * ; UTC ; 2030-01-01T00:00:00Z ; 01-01T00:20 01-01T00:40
          """)
  void eachTimeComesOnceWhateverTheClockDoes(
      String text, ZoneId zone, Instant after, String times) {
    Schedule schedule = Schedule.parse(text, zone);

    assertThat(
            Stream.iterate(schedule.next(after), schedule::next)
                .limit(times.split(" ", -1).length)
                .map(time -> time.toString().substring(5, 16)))
        .containsExactly(times.split(" ", -1));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
          'type':'cron','schedule':'* * *' ; schedule ; five fields
          'type':'cron','schedule':'61 * * * *' ; schedule ; 61
          'type':'cron','schedule':'*/0 * * * *' ; schedule ; the minute `*/0`
          'type':'cron','schedule':'0 22-2 * * *' ; schedule ; `22-2` runs backwards
          'type':'cron','schedule':'@reboot' ; schedule ; the nicknames are
          'type':'file','glob':'{a,..}/*' ; glob ; inside `workingDirectory`
          'type':'file','glob':'{1..999999999}' ; glob ; more than 256
          'type':'webhook','hmac':{'secret':'k','tolerance':'1m'} ; hmac.tolerance ; needs a `scheme`
          'type':'cron','schedule':'0 0 30 2 *' ; schedule ; no day ever matches
          'type':'cron','schedule':'@daily','timezone':'Europe/Berlim' ; timezone ; did you mean `Europe/Berlin`?
          'type':'file','glob':'../*' ; glob ; inside `workingDirectory`
          'type':'file','glob':'[a' ; glob ; malformed
          'type':'webhook','input':{'$variable':'k'} ; input ; the names in scope are event
          'type':'crom' ; type ; did you mean `cron`?
          """)
  void aBadTriggerIsFoundWhenTheFlowIsRead(String keys, String place, String words) {
    assertThatThrownBy(() -> Flows.flow("{'triggers':[{%s}]}".formatted(keys)))
        .hasMessageContaining(words)
        .hasMessageEndingWith("(at $.triggers[0]." + place + ")");
  }

  @Test
  void randomDaysMatchAsInVixieCron() {
    Random random = new Random(1);
    for (int round = 0; round < 300; round++) {
      int day = 1 + random.nextInt(28);
      int dayStep = 1 + random.nextInt(40);
      int month = 1 + random.nextInt(12);
      int weekday = random.nextInt(8);
      boolean anyDay = random.nextInt(3) == 0;
      boolean anyWeekday = random.nextInt(3) == 0;
      String text =
          "0 0 %s %d-12/2 %s"
              .formatted(
                  anyDay ? "*" : day + "-31/" + dayStep,
                  month,
                  anyWeekday ? "*" : weekday + "-7/3");
      Schedule schedule = Schedule.parse(text, ZoneOffset.UTC);
      Stream<Instant> expected =
          Stream.iterate(LocalDate.of(2030, 1, 2), date -> date.plusDays(1))
              .filter(date -> isInSteps(date.getMonthValue(), month, 2))
              .filter(
                  date -> {
                    int number = date.getDayOfWeek().getValue();
                    boolean byDay = anyDay || isInSteps(date.getDayOfMonth(), day, dayStep);
                    boolean byWeekday =
                        anyWeekday
                            || isInSteps(number, weekday, 3)
                            || isInSteps(number % 7, weekday, 3);
                    return (anyDay || anyWeekday) ? (byDay && byWeekday) : (byDay || byWeekday);
                  })
              .map(date -> date.atStartOfDay(ZoneOffset.UTC).toInstant());

      assertThat(
              Stream.iterate(Instant.parse("2030-01-01T00:00:00Z"), schedule::next)
                  .skip(1)
                  .limit(20))
          .as(text)
          .containsExactlyElementsOf(expected.limit(20).toList());
    }
  }

  private static boolean isInSteps(int number, int first, int step) {
    return number >= first && (number - first) % step == 0;
  }
}
