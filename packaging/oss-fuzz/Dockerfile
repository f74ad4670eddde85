FROM gcr.io/oss-fuzz-base/base-builder:ubuntu-24-04
RUN apt-get update && apt-get install -y --no-install-recommends g++ libjansson-dev make zip
RUN git clone --depth 1 GIT_URL $SRC/allocfuzz
WORKDIR $SRC/allocfuzz
COPY build.sh $SRC/
