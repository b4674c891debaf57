FROM python:3.12-slim
RUN pip install --no-cache-dir stepflow-py==0.13.0
COPY shout.py .
USER 10001:10001
CMD ["python", "shout.py"]
