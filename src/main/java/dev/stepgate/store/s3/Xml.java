package dev.stepgate.store.s3;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import javax.xml.parsers.DocumentBuilder;
import javax.xml.parsers.DocumentBuilderFactory;
import javax.xml.parsers.ParserConfigurationException;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;
import org.xml.sax.SAXException;
import org.xml.sax.helpers.DefaultHandler;

/** An element of an answer from S3. */
record Xml(Element element) {

  static Xml parse(byte[] document) throws IOException {
    // During a long copy the service sends white space, which may precede the XML declaration.
    int start = 0;
    while (start < document.length && Character.isWhitespace(document[start])) {
      start++;
    }
    try {
      DocumentBuilderFactory factory = DocumentBuilderFactory.newDefaultInstance();
      factory.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
      DocumentBuilder parser = factory.newDocumentBuilder();
      // The parser's own handler prints each error.
      parser.setErrorHandler(new DefaultHandler());
      return new Xml(
          parser
              .parse(new ByteArrayInputStream(document, start, document.length - start))
              .getDocumentElement());
    } catch (ParserConfigurationException | SAXException e) {
      throw new IOException("the service's answer is not S3's XML", e);
    }
  }

  static String escape(String text) {
    return text.replace("&", "&amp;").replace("<", "&lt;");
  }

  String name() {
    return element.getTagName();
  }

  List<Xml> all(String name) {
    NodeList found = element.getElementsByTagName(name);
    return IntStream.range(0, found.getLength())
        .mapToObj(index -> new Xml((Element) found.item(index)))
        .toList();
  }

  /** The text of the first element of that name within this one; empty if there is none. */
  String text(String name) {
    return all(name).stream().findFirst().map(first -> first.element.getTextContent()).orElse("");
  }
}
